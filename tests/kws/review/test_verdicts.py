import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from kws.base.errors import InputError
from kws.index.index import Index
from kws.review.review import Review
from kws.review.utterances import format_utterances, utterances
from kws.review.verdicts import Verdict, VerdictLog, verdict_file
from kws.search.decision.threshold import SearchOptions
from lexicon.normalise import Normaliser
from tests.kws.search.planted import WORDS, Writer, recording, writer


def verdict(term="río", start=0.0, end=0.3, right=True, digest="first", channel=1):
    return Verdict(term, digest, channel, start, end, right, "a")


@pytest.fixture
def log(tmp_path):
    return VerdictLog(tmp_path / "verdicts.jsonl")


@pytest.fixture
def index(tmp_path):
    writer(tmp_path / "index").add([recording("a", (30, "río"), (30, "río"), (40, "seco"))])
    return Index.open(tmp_path / "index")


@pytest.fixture
def audible(monkeypatch):
    """Planted recordings have no files."""
    monkeypatch.setattr("kws.review.utterances.audio_fault", lambda recording: "")


def marks(index, verdicts, term="río"):
    review = Review(index, verdicts)
    found = (review.on(hit) for hit in sorted(index.search(term), key=lambda hit: (hit.file, hit.start)))
    return [each and each.right for each in found]


def test_any_text_is_read_back(log):
    given = tuple(map(verdict, ["río", 'a "b"\\\n\0}', "a\u2028b\x85", "שלום", "nan"]))
    for each in given:
        log.add(each)
    assert log.read() == VerdictLog(log.path).read() == given


def test_writers_side_by_side_lose_nothing(log):
    given = [verdict(start=n, end=n + 1) for n in range(24)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda each: VerdictLog(log.path).add(each), given))
    assert sorted(log.read()) == given


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\n"), ("utf-8", "\r")])
def test_a_file_that_an_editor_saved_can_be_added_to(log, encoding, end):
    given = verdict(), verdict("seco"), verdict("mar")
    log.add(given[0])
    log.add(given[1])
    log.path.write_bytes(end.join(log.path.read_text("utf-8").splitlines()).encode(encoding))
    log.add(given[2])
    assert log.read() == VerdictLog(log.path).read() == given


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ('"version": 1', '"version": 2', "version 2.*upgrade"),
        ("kws-verdict", "notes", "no verdict"),
        ('"a"}', '"a"', "no verdict"),
        ('"right": true', '"right": "yes"', '"right"'),
        ('"end": 0.3', '"end": NaN', "no span"),
    ],
)
def test_a_bad_line_is_named_and_the_file_is_left_alone(log, old, new, problem):
    log.add(verdict())
    line = log.path.read_text("utf-8")
    content = (line + line.replace(old, new).rstrip()).encode()
    log.path.write_bytes(content)
    for attempt in (log.read, lambda: log.add(verdict())):
        with pytest.raises(InputError, match=problem) as raised:
            attempt()
        assert (raised.value.path, raised.value.line) == (log.path, 2)
    assert log.path.read_bytes() == content


def test_a_verdict_falls_on_its_own_hit_and_the_last_one_stands(index):
    assert marks(index, [verdict("RI\u0301O!")]) == [True, None]
    assert marks(index, [verdict(), verdict(start=0.02, end=0.33, right=False)]) == [False, None]
    assert marks(index, [verdict(), verdict(start=0.3, end=0.6), verdict(right=None)]) == [None, True]
    assert marks(index, [verdict("seco"), verdict(channel=2), verdict(digest="other")]) == [None, None]


def test_verdicts_outlive_the_index_its_system_and_the_names_of_files(tmp_path, index):
    folder = tmp_path / "index"
    VerdictLog(verdict_file(folder)).add(verdict(start=0.3, end=0.6))
    shutil.rmtree(folder)
    renamed = recording("renamed", (34, "río"), (29, "río"))
    writer(folder, "another").add([renamed, recording("a", (30, "río"), (30, "río"), digest="other")])
    assert marks(Index.open(folder), VerdictLog(verdict_file(folder)).read()) == [None, None, None, True]


def test_verdicts_on_absent_audio_are_set_aside(index):
    review = Review(index, [verdict(), verdict(digest="gone")])
    assert (list(review), review.strays, review.count(True)) == ([verdict()], [verdict(digest="gone")], 1)


@pytest.mark.usefixtures("audible")
def test_utterances_are_the_right_hits_and_hold_no_speech_twice(index):
    given = [
        verdict("Río!"),
        verdict(start=0.3, end=0.6),
        verdict("río, seco", 0.32, 1.0),
        verdict("seco", 0.6, 1.02),
        verdict("mar", 2, 3, right=False),
    ]
    assert utterances(Review(index, given)).rows == [
        ("audio/a.wav", 1, 0, 0.3, "Río"),
        ("audio/a.wav", 1, 0.32, 1.0, "río seco"),
    ]
    with pytest.raises(InputError, match="mark some first"):
        utterances(Review(index, given[-1:]))


@pytest.mark.usefixtures("audible")
def test_a_word_that_begins_with_a_sign_is_no_formula(tmp_path):
    Writer(tmp_path, WORDS, Normaliser(letters="="), SearchOptions(), "one").add([recording("a")])
    table = format_utterances(utterances(Review(Index.open(tmp_path), [verdict("=ka")])).rows)
    assert table.splitlines()[1] == "audio/a.wav\t1\t0.000\t0.300\t =ka"


def test_a_version_in_quotes_is_not_taken_for_a_newer_one(log):
    log.add(verdict())
    log.path.write_text(log.path.read_text("utf-8").replace('"version": 1', '"version": "1"'), "utf-8")
    with pytest.raises(InputError, match='no proper "version"'):
        log.read()
