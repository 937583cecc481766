import re

import pytest

from babel_recipes.build.system import STAGES
from babel_recipes.reports.outlook import expectation, outlook
from babel_recipes.reports.plain_names import MODELS, stage_title
from kws.recogniser.models import registry
from kws.scoring.tallies import DEPTHS, HitTally


def tallies(*counts):
    return [HitTally(least, *each) for least, each in zip(DEPTHS, (*counts, counts[-1]), strict=True)]


def judged(counts, recipe="standard", speakers=1, seconds=1140, unknown_words=0, **test):
    final = {"targets": 100, "by_probability": [each._asdict() for each in tallies(*counts)]}
    results = {
        "recipe": recipe,
        "systems": {"final": final},
        "tested_on": {"seconds": 125, "training_speakers": 1, "unknown_speakers": 0} | test,
        "lm": {"words": 100, "unknown_words": unknown_words},
    }
    return outlook(
        results, {"train": {"speakers": speakers}, "dev": {"speakers": 4}, "used": {"seconds": seconds}}
    )


@pytest.mark.parametrize(
    ("likely", "listed", "words"),
    [
        ((70, 10), (72, 50), "Its likely hits find about 7 words in 10; 1 hit in 8 is wrong."),
        ((99, 0), (99, 0), "Its likely hits find nearly every word; no hit was wrong in the test."),
        ((0, 3), (0, 9), "Its likely hits find no word; every hit is wrong."),
        (
            (0, 0),
            (12, 30),
            "None of its hits is likely, which takes a probability of 50%. "
            "With the doubtful hits too, it finds about 1 word in 10, and then 7 hits in 10 are wrong.",
        ),
    ],
)
def test_the_expectation(likely, listed, words):
    assert expectation(tallies(likely, listed), 100) == words


def test_a_share_in_words_is_near_the_true_one():
    for wrong in range(1, 950):
        text = expectation(tallies((1000 - wrong, wrong), (1000 - wrong, wrong)), 1000)
        some, among = (int(n.replace(",", "")) for n in re.search(r"(\d+) hits? in ([\d,]+)", text).groups())
        assert some / among == pytest.approx(wrong / 1000, rel=0.25)
        assert abs(some / among - wrong / 1000) <= 0.051


def test_one_speaker_is_told_whose_speech_was_tested_and_what_would_help():
    told = judged([(70, 10), (90, 40)], unknown_words=40)
    assert told.judgement == "Search works well on the voices that it learnt from."
    assert "2 minutes of speech by the same speaker that it learnt from" in told.measured_on
    assert "rough idea" in told.measured_on
    wanted = "--recipe best", "has 1 speaker", "19 minutes", "40% of the test's words", "corpus.dev"
    assert all(words in remedy for words, remedy in zip(wanted, told.remedies, strict=True))


def test_no_remedy_is_offered_that_was_already_taken():
    told = judged([(40, 10), (80, 90)], "best", 50, 40_000, training_speakers=0)
    assert (told.remedies, told.judgement.startswith("Search is useful on speech like")) == ([], True)
    assert "by 4 speakers whom it had not heard" in told.measured_on


def test_many_misses_or_many_wrong_hits_are_weak():
    for counts in [(10, 0), (30, 20)], [(90, 200), (95, 400)], [(0, 0), (0, 0)]:
        assert "weak" in judged(counts).judgement


def test_every_stage_and_model_has_plain_words():
    assert [name for name in (*STAGES, "fit") if stage_title(name) == name] == []
    assert registry.MODELS.keys() <= MODELS.keys()
    steps = "encoder.features", "encoder.field2.features", "encoder.conditioning", "ctc.labels"
    steps += "calibrate.examples", "calibrate.field.decode.ctc", "decode.ctc", "encoder-dnn.lfmmi"
    assert len(set(map(stage_title, steps)) - set(steps)) == len(steps)
