"""`kws audit` and `audit.max_error`, on the demo's speech with errors planted in its transcripts."""

import csv
import math
from dataclasses import replace

import pytest

from kws.corpus.corpus import Corpus
from kws.corpus.detect import read_corpus
from kws.corpus.kaldi_writer import write_kaldi
from kws.corpus.tags import tokens
from kws.system.system import System
from tests.babel_recipes.command_line import kws, setting


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter="\t"))


def plain(utterances):
    """Those of words alone, the wordiest first."""
    found = [u for u in utterances if all(kind == "word" for _, kind in tokens(u.text))]
    return sorted(found, key=lambda u: -len(u.text.split()))


def change(audited):
    return audited.utterance.id.rpartition(":")[2]


@pytest.fixture(scope="module")
def planted(tour, tmp_path_factory):
    """The development set with some transcripts changed, and the true words of those."""
    dev = read_corpus(tour / "pack/conversational/dev").utterances
    said = plain(dev)[:6]
    words = [u.text.split() for u in said]
    texts = {
        "other": words[1],
        "missing": words[1][:2] + words[1][5:],
        "overfull": ["=1+1", *words[2] * 12],
        "tagged": [*words[3][:2], "(())", *words[3][5:]],
        "wordless": ["<no-speech>"],
        "added": [*words[5][:2], max(words[0], key=len), *words[5][2:]],
    }
    changed = {
        u: replace(u, id=f"{u.id}:{name}", text=" ".join(texts[name]))
        for u, name in zip(said, texts, strict=True)
    }
    folder = tmp_path_factory.mktemp("planted") / "corpus"
    write_kaldi(Corpus(tuple(changed.get(u, u) for u in dev)), folder)
    return folder, dict(zip(texts, words, strict=True))


@pytest.fixture(scope="module")
def audit(tour, planted):
    return System.load(tour / "work").audit(planted[0], jobs=1)


def test_planted_errors_rank_worst_and_are_located(tour, planted, audit):
    by_id = {change(audited): audited for audited in audit.utterances}
    assert list(by_id)[:2] == ["overfull", "other"] and math.isinf(by_id["overfull"].error)
    assert set(list(by_id)[2:4]) == {"missing", "added"}
    [gap], lost = by_id["missing"].suspects, planted[1]["missing"][2:5]
    assert not gap.written and set(gap.heard.split()) <= {word.casefold() for word in lost}
    spoken = tour.spoken(by_id["missing"].utterance.recording.name)
    assert gap.heard.split() == [
        w.word.casefold() for w in spoken if gap.start < (w.start + w.end) / 2 < gap.end
    ]
    [extra] = by_id["added"].suspects
    assert (extra.written, extra.heard) == (max(planted[1]["other"], key=len), "")


def test_tags_and_words_new_to_the_system_are_no_errors(tour, audit):
    known = set((tour / "work/system/recognisers/0/lm.arpa").read_text().split())
    right = [a for a in audit.utterances if change(a) not in ("overfull", "other", "missing", "added")]
    with_new = [a.error for a in right if any(w not in known for w in a.heard.split())]
    assert len(with_new) >= 3 and not any(with_new)
    assert next(a.error for a in right if change(a) == "tagged") == 0
    misfits = [a.misfit for a in right if not a.error]
    assert misfits == sorted(misfits, reverse=True) and misfits[0] > misfits[-1]


def test_the_table_has_every_utterance_and_replaces_only_itself(tour, planted, audit, tmp_path, monkeypatch):
    monkeypatch.setattr(System, "audit", lambda *_, **__: audit)
    arguments, table = ("audit", tour / "work", planted[0], "--top", 2, "-o"), tmp_path / "audit.tsv"
    for _ in range(2):
        shown = kws(*arguments, table).out
    assert shown.count("written:") == 2 and "too short for its words" in shown and "sounds like" in shown
    rows = rows_of(table)
    assert len(rows) == len(read_corpus(planted[0]).utterances)
    assert rows[0]["written"].startswith("'=1+1") and (rows[0]["rank"], rows[0]["error"]) == ("1", "")
    assert any(":wordless" in row["note"] and not row["rank"] for row in rows)
    table.write_text("my notes")
    assert "move it away" in kws(*arguments, table, status=2).err and table.read_text() == "my notes"
    assert ".tsv or .csv" in kws(*arguments, tmp_path / "audit.xlsx", status=2).err


def test_a_strict_build_goes_on_without_the_suspects(tour, tmp_path):
    said = plain(read_corpus(tour / "pack/conversational/training").utterances)[:30]
    wrong = replace(said[0], id="wrong", text=said[-1].text)
    write_kaldi(Corpus((wrong, *said[1:])), tmp_path / "corpus")
    kws("init", tmp_path / "corpus", "-o", tmp_path / "lang.toml")
    own = setting(
        "audit.max_error=50", f"corpus.dev={tour / 'pack/conversational/dev'}", "corpus.layout=auto"
    )
    work = tmp_path / "work"
    build = ("build", tmp_path / "lang.toml", "-o", work, "--recipe", "gmm", "--jobs", 1, "--strict", *own)
    first = kws(*build, "--until", "audit").stages_run()
    assert "audit.errors" in first and all(name.startswith("audit.") for name in first)
    assert "lm" in kws(*build, "--until", "lm").stages_run()
    reasons = [row["reason"] for row in rows_of(work / "skipped.tsv")]
    assert any("wrong at" in reason and "oracle error of" in reason for reason in reasons)
    assert len(reasons) <= 3
