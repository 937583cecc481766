"""`kws align`, as far as it needs no system."""

from kws.system.system import System
from kws.transcripts.alignment import Alignments
from tests.babel_recipes.command_line import kws


class Aligner:
    def align(self, corpus, **options):
        return Alignments({}, ["too short"])


def test_only_its_own_list_of_skipped_items_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(System, "load", lambda folder: Aligner())
    arguments, skipped = ("align", "system", "corpus", "-o", tmp_path), tmp_path / "skipped.txt"
    for _ in range(2):
        kws(*arguments)
        assert skipped.read_text() == "too short\n"
    skipped.write_text("my notes")
    assert "move it away" in kws(*arguments, status=2).err
    assert skipped.read_text() == "my notes"
