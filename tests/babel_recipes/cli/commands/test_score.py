import json

import pytest
import typer
from typer.testing import CliRunner

from babel_recipes.cli.commands.score import score
from kws.base.errors import InputError
from kws.formats.hits import Hit, TermHits, write_hits
from kws.formats.nist import Excerpt, Lexeme, write_ecf, write_rttm
from kws.formats.terms import Term, TermList, read_terms, write_kwlist

pytestmark = pytest.mark.usefixtures("terminal")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Score a search that found the first term of a list."""
    monkeypatch.chdir(tmp_path)
    write_ecf(tmp_path / "ecf.xml", [Excerpt("f", 1, 0, 60)])
    write_rttm(tmp_path / "ref.rttm", [Lexeme("f", 1, 1, 2, "wa"), Lexeme("f", 1, 5, 6, "听到")])
    terms = (Term("1", "wa", {"Kind": "[bold]"}), Term("2", "到", {"Kind": "b"}))
    write_kwlist(tmp_path / "terms.xml", TermList(terms))
    (tmp_path / "terms.txt").write_text("Wa\n到\n")
    app = typer.Typer()
    app.command()(score)

    def run(*flags, searched="terms.xml", scored="terms.xml"):
        terms = read_terms(tmp_path / searched)
        first = terms.terms[0]
        write_hits(
            tmp_path / "hits.xml", [TermHits(first, (Hit(first.text, "f", 1, 1, 2, 1, 1, True),))], terms
        )
        files = ["--ecf", "ecf.xml", "--rttm", "ref.rttm", "--terms", scored, "--hits", "hits.xml"]
        return CliRunner().invoke(app, [*files, *flags], catch_exceptions=False)

    return run


def test_table_on_stdout_and_notes_on_stderr(run):
    result = run()
    rows = [line.split() for line in result.stdout.splitlines()]
    assert rows[1] == ["all", "1", "1", "1", "0", "0", *["1.0000"] * 5]
    assert rows[2][0] == "Kind=[bold]"
    assert "never spoken" in result.stderr


def test_json_by_character(run):
    figures = json.loads(run("--json", "--characters").stdout)
    assert (figures["terms"], figures["misses"], figures["atwv"]) == (2, 1, 0.5)
    assert figures["by_attribute"]["Kind"]["b"]["atwv"] == 0


def test_plain_list(run):
    assert json.loads(run("--json", searched="terms.txt", scored="terms.txt").stdout)["atwv"] == 1
    with pytest.raises(InputError, match=r"hits\.xml: none of the hit list's terms"):
        run(searched="terms.txt")
