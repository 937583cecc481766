"""The two promises: what a release stored still opens, and what it offered is still there."""

import json
import re
import shutil
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import kws as api
from babel_recipes.config.schema import load_config
from kws.review.review import Review
from kws.review.verdicts import VerdictLog, verdict_file
from tests.babel_recipes.command_line import kws
from tests.released.keep import interface

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/stored.zip"))]
ARCHIVES = sorted(Path(__file__).parent.glob("*/*.zip"))  # `best.zip` has a system of that recipe
# Each has its upgrade step in the changelog.
CHANGED = {"(false_alarm_cost=999.9)": "(false_alarm_cost=None)"}


def _name(archive):
    return f"{archive.parent.name}-{archive.stem}"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(params=ARCHIVES, ids=_name)
def stored(request, tmp_path):
    if request.param.stem == "best":
        request.getfixturevalue("whisper_tiny")
    shutil.unpack_archive(request.param, tmp_path)
    return tmp_path


@pytest.fixture
def answers(stored):
    return json.loads((stored / "answers.json").read_bytes())


def test_the_first_release_is_kept():
    assert RELEASES[0].name == "0.1"


def test_nothing_has_left_the_interface(release):
    offered = (release / "interface.txt").read_text("utf-8")
    for old, new in CHANGED.items():
        offered = offered.replace(old, new)
    assert not set(offered.splitlines()) - set(interface())


def test_the_index_gives_the_same_hits(stored, answers):
    terms = list(dict.fromkeys(hit["term"] for hit in answers["hits"]))
    results = api.Index.open(stored / "index").search_terms(
        terms, min_probability=0.3, false_alarm_cost=999.9
    )
    assert any(result.unknown_words for result in results)
    assert [asdict(hit) for result in results for hit in result.hits] == [
        pytest.approx(hit, abs=1e-3) for hit in answers["hits"]
    ]


def test_the_system_hears_the_same_and_adds_to_its_index(stored, answers):
    system, call = api.System.load(stored / "system"), stored / answers["audio"]
    # Processors round differently, so a few words may change.
    lost = Counter(answers["words"]) - Counter(each.word for each in system.transcribe(call, jobs=1))
    assert lost.total() < 0.2 * len(answers["words"])
    index = system.index([call, shutil.copy(call, call.with_stem("again"))], stored / "index", jobs=1)
    best = max(answers["hits"], key=lambda hit: hit["probability"])
    near = {hit.file for hit in index.search(best["term"]) if abs(hit.start - best["start"]) < 0.2}
    assert near == {best["file"], "again"}


def test_the_verdicts_fall_on_their_hits(stored, answers):
    review = Review(api.Index.open(stored / "index"))
    review.extend(VerdictLog(verdict_file(stored / "index")).read())
    assert [review.on(api.Hit(**hit)).right for hit in answers["hits"][:3]] == [True, True, False]


@pytest.mark.parametrize("stored", [each / "stored.zip" for each in RELEASES], ids=_name, indirect=True)
def test_the_config_and_the_extractor_open(stored, answers):
    for path in re.findall(r'"(pack[^"]*)"', (stored / "demo.toml").read_text("utf-8")):
        (stored / path).mkdir(parents=True, exist_ok=True)  # the corpus itself is not kept
    assert load_config(stored / "demo.toml").corpus.train == stored / "pack"
    kws("extractor", "apply", stored / "extractor", stored / answers["audio"], "-o", stored / "out", "-j", 1)
    [features] = map(np.load, (stored / "out").iterdir())
    assert features.std(0).min() > 0
