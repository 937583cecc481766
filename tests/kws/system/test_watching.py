import csv
import threading
from pathlib import Path

import pytest

from kws.base.errors import InputError
from kws.corpus.corpus import Skipped
from kws.corpus.skipped import BrokenAudio
from kws.export.hit_log import HitLog
from kws.io.store import file_digest
from kws.system.watching import Arrivals, Inbox, watch
from tests.kws.search.planted import recording, writer


class Reading:
    """Stands in for a system: a file's "audio" is its words, half a second each."""

    def __init__(self):
        self.heard = []

    def index(self, files, path, on_skip, **options):
        broken, found = BrokenAudio(), []
        for file in files:
            self.heard.append(file.name)
            if (words := file.read_text("utf-8").split()) == ["broken"]:
                broken.add(Skipped(file, None, "is damaged"))
                continue
            facts = {"seconds": len(words) / 2, "digest": file_digest(file)}
            slots = ((50, {"mar": 0.3, "seco": 0.7} if word == "?" else word) for word in words)
            entry, contents = recording(file.stem, *slots, **facts)
            found.append((entry._replace(path=str(file)), contents))
        broken.check(usable=bool(found))
        writer(path).add(found)
        broken.report(on_skip)


class Desk:
    def __init__(self, folder):
        self.inbox, self.index, self.terms = folder / "inbox", folder / "index", folder / "terms.csv"
        self.table, self.system = folder / "index.hits.csv", Reading()
        self.inbox.mkdir()
        self.terms.write_text("term,gloss\nmar,=sea\n")

    def arrive(self, name, text):
        (self.inbox / name).write_text(text, "utf-8")

    def start(self, **options):
        return watch(self.system, self.inbox, self.index, self.terms, **{"settle": 0, **options})

    def once(self, **options):
        [arrivals] = self.start(once=True, **options)
        return [(hit.term, hit.file, hit.start) for hit in arrivals.hits]

    @property
    def rows(self):
        return list(csv.DictReader(self.table.read_text("utf-8-sig").splitlines()))


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def test_each_hit_is_appended_once_and_each_file_is_read_once_across_restarts(desk):
    desk.arrive("a.wav", "mar seco ? mar")
    assert desk.once() == [("mar", "a", 0), ("mar", "a", 1.5)]
    before = desk.table.read_bytes()
    assert desk.once() == [] and desk.table.read_bytes() == before
    desk.arrive("b.wav", "seco mar")
    assert desk.once() == [("mar", "b", 0.5)]
    assert desk.table.read_bytes().startswith(before) and desk.system.heard == ["a.wav", "b.wav"]
    assert [(row["file"], row["gloss"], Path(row["audio"]).stem) for row in desk.rows] == [
        (name, "'=sea", name) for name in "aab"
    ]


def test_a_file_that_grows_gives_only_its_new_hits_and_one_that_is_replaced_gives_all(desk):
    desk.arrive("a.wav", "mar seco")
    desk.once()
    desk.table.unlink()  # the user has dealt with those
    desk.arrive("a.wav", "mar seco mar")
    assert desk.once() == [("mar", "a", 1)]
    desk.arrive("a.wav", "mar río mar")
    assert desk.once() == [("mar", "a", 0), ("mar", "a", 1)]


def test_a_kill_between_the_table_and_the_record_repeats_nothing(desk, monkeypatch):
    desk.arrive("a.wav", "mar")
    save = HitLog.save
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(HitLog, "save", lambda log: 1 / 0 if desk.table.exists() else save(log))
        desk.once()
    assert desk.once() == [] and len(desk.rows) == 1


def test_a_running_watch_follows_the_list_and_outlasts_bad_files(desk):
    writer(desk.index).add([recording("elsewhere", (50, "seco"))])
    looks = desk.start(stop=(stop := threading.Event()))
    desk.arrive("a.wav", "broken")
    assert [item.reason for item in next(looks).skipped] == ["is damaged"]
    assert next(looks) == Arrivals()
    desk.arrive("a.wav", "mar seco")
    assert [hit.term for hit in next(looks).hits] == ["mar"]
    with pytest.raises(InputError, match="in use by another"):
        desk.once()
    desk.terms.write_text("")
    assert "holds no terms" in next(looks).notes[0]
    desk.terms.write_text("term\nmar\nseco\nxyz\n")
    arrivals = next(looks)
    assert [(hit.term, hit.file) for hit in arrivals.hits] == [("seco", "a")] and "xyz" in arrivals.notes[0]
    stop.set()
    assert list(looks) == [] and len(desk.rows) == 2


def test_a_file_is_ready_only_when_it_has_stopped_changing(desk):
    inbox = Inbox(desk.inbox, desk.index, HitLog(desk.table), 10)
    for name, text in {
        "a.wav": "mar",
        "b.wav.part": "\1",
        ".c.wav": "mar",
        "d.wav": "",
        "e.txt": "a",
    }.items():
        desk.arrive(name, text)
    assert inbox.look(0) == inbox.look(9) == []
    desk.arrive("a.wav", "mar seco")
    assert inbox.look(11) == inbox.look(20) == []
    assert inbox.look(21) == inbox.waiting == [desk.inbox / "a.wav"]


def test_bad_arguments_are_refused_before_any_work(desk):
    desk.arrive("a.wav", "mar")
    (mine := desk.terms.with_name("mine.csv")).write_text("my own table\n")
    for options, message in (
        ({"hits": mine}, "no hit list that kws wrote"),
        ({"hits": desk.terms}, "is the list of terms"),
        ({"hits": desk.index / "hits.csv"}, "inside the index"),
        ({"hits": mine.with_suffix(".xlsx")}, "end its name with .csv"),
        ({"settle": float("nan")}, "to settle"),
        ({"min_probability": 2}, "from 0 to 1"),
    ):
        with pytest.raises(InputError, match=message):
            desk.once(**options)
    assert desk.system.heard == []
