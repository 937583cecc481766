"""What to expect of a system and what would help, in sentences for someone who knows no speech technology."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from babel_recipes.events import counted
from kws.scoring.tallies import HitTally

# Rules of thumb for the wording. No figure depends on them.
_GOOD, _USEFUL = 0.7, 0.5  # the least share of occurrences that are found, and of likely hits that are right
_FEW_SPEAKERS = 10
_SHORT_TEST, _AMPLE_SPEECH = 10 * 60, 10 * 3600  # seconds
_MANY_UNKNOWN = 0.1  # of the test's words


class Outlook(NamedTuple):
    """Plain text, in the order in which to show it."""

    judgement: str
    expectation: str
    measured_on: str
    remedies: list[str]


def outlook(results: Mapping[str, Any], facts: Mapping[str, Any]) -> Outlook:
    """Judge a build by its `results.json`, and by `facts` as `kws check --json` gives them."""
    final, test = results["systems"]["final"], results["tested_on"]
    tallies = [HitTally(**row) for row in final["by_probability"]]
    return Outlook(
        _judgement(tallies, final["targets"], test),
        expectation(tallies, final["targets"]),
        _measured_on(test, facts),
        list(_remedies(results, facts)),
    )


def outlook_figures(results: Mapping[str, Any]) -> dict[str, Any] | None:
    """Give the same judgement as figures, for a page to word in its user's language.

    An earlier release's results lack them.
    """
    if "trained_on" not in results:
        return None
    final, test, train = results["systems"]["final"], results["tested_on"], results["trained_on"]
    likely, listed, _ = tallies = [HitTally(**row) for row in final["by_probability"]]
    spoken, hits = max(final["targets"], 1), likely.right + likely.wrong
    return {
        "grade": _grade(tallies, spoken),
        "found": likely.right / spoken,
        "found_with_doubtful": listed.right / spoken,
        "wrong": likely.wrong / hits if hits else None,
        **{name: final[name] for name in ("atwv", "wer", "cer")},
        "train_seconds": train["seconds"],
        "test": [test["id"], test["terms_id"]],
        "test_seconds": test["seconds"],
        "short_test": test["seconds"] < _SHORT_TEST,
        "new_speakers": not (test["training_speakers"] or test["unknown_speakers"]),
        "remedies": _helpful(results["recipe"], train["speakers"], train["seconds"]),
    }


def expectation(tallies: Sequence[HitTally], spoken: int) -> str:
    """Say what a search gives, from the hits of terms that are `spoken` so many times in all."""
    likely, listed, _ = tallies
    found, deeper = (_share_found(each.right, spoken) for each in (likely, listed))
    if likely.right + likely.wrong:
        text = f"Its likely hits find {found}; {_share_wrong(likely)}."
    else:
        text = "None of its hits is likely, which takes a probability of 50%."
    if deeper != found:
        text += f" With the doubtful hits too, it finds {deeper}, and then {_share_wrong(listed)}."
    return text


def _share_found(found: int, spoken: int) -> str:
    if found in (0, spoken):
        return "every word" if found else "no word"
    tenths = round(10 * found / spoken)
    extremes = {0: "hardly any word", 10: "nearly every word"}
    return extremes.get(tenths, f"about {counted(tenths, 'word')} in 10")


def _share_wrong(tally: HitTally) -> str:
    hits = tally.right + tally.wrong
    if not (tally.wrong and tally.right):
        return "every hit is wrong" if tally.wrong else "no hit was wrong in the test"
    if (tenths := round(10 * tally.wrong / hits)) >= 4 and tenths != 5:
        return "nearly every hit is wrong" if tenths == 10 else f"{tenths} hits in 10 are wrong"
    one_in = round(hits / tally.wrong)  # of which two digits are enough
    return f"1 hit in {round(one_in, 2 - len(str(one_in))):,} is wrong"


def _grade(tallies: Sequence[HitTally], spoken: int) -> str:
    likely, listed, _ = tallies
    right = likely.right / max(likely.right + likely.wrong, 1)
    if min(likely.right / spoken, right) >= _GOOD:
        return "good"
    return "useful" if min(listed.right / spoken, right) >= _USEFUL else "weak"


def _judgement(tallies: Sequence[HitTally], spoken: int, test: Mapping[str, Any]) -> str:
    whose = (
        " on the voices that it learnt from" if test["training_speakers"] else " on speech like the test's"
    )
    return {
        "good": f"Search works well{whose}.",
        "useful": f"Search is useful{whose}, if you listen to the hits.",
        "weak": "Search is weak so far: it finds examples, but will miss or mistake many.",
    }[_grade(tallies, spoken)]


def _measured_on(test: Mapping[str, Any], facts: Mapping[str, Any]) -> str:
    same, risk = test["training_speakers"], "Other voices may do much worse."
    if same == 1:
        own = "the same speaker" if facts["train"]["speakers"] == 1 else "speakers"
        whose = f" by {own} that it learnt from. {risk}"
    elif same:
        whose = f", {min(max(same, 0.01), 0.99):.0%} of it by speakers that it learnt from. {risk}"
    elif test["unknown_speakers"]:
        whose = f", perhaps by speakers that it learnt from, as not all are named. {risk}"
    else:
        whose = f" by {counted(facts['dev']['speakers'], 'speaker')} whom it had not heard."
    rough = " So short a test gives only a rough idea." * (test["seconds"] < _SHORT_TEST)
    rare = "A word that is rare in a large archive will have more wrong hits among its right ones."
    return f"This was measured on {_length(test['seconds'])} of speech{whose}{rough} {rare}"


def _helpful(recipe: str, speakers: int, seconds: float) -> list[str]:
    """Name the main remedies that apply, the strongest first."""
    lacking = {
        "recipe": recipe != "best",
        "speakers": speakers < _FEW_SPEAKERS,
        "speech": seconds < _AMPLE_SPEECH,
    }
    return [name for name, applies in lacking.items() if applies]


def _remedies(results: Mapping[str, Any], facts: Mapping[str, Any]) -> Iterator[str]:
    test, lm = results["tested_on"], results["lm"]
    speakers, seconds = facts["train"]["speakers"], facts["used"]["seconds"]
    helpful = _helpful(results["recipe"], speakers, seconds)
    if "recipe" in helpful:
        yield (
            "Build with the best recipe, which borrows from a large model of many languages, and helps most "
            'with little speech or new voices. Add --recipe best to kws build, or write recipe = "best" at '
            "the top of the config. It needs a download, and much more time."
        )
    if "speakers" in helpful:
        few = f"{'at most ' * bool(test['unknown_speakers'])}{counted(speakers, 'speaker')}"
        yield f"Transcribe more speakers, like those whom you want to search. The corpus has {few}."
    if "speech" in helpful:
        yield (
            f"Transcribe more speech. It learnt from {_length(seconds)}. Once you have indexed your "
            "recordings, kws suggest chooses what to transcribe."
        )
    if lm["unknown_words"] >= _MANY_UNKNOWN * lm["words"] > 0:
        yield (
            f"Add written text in the same spelling, as lm.texts in the config. "
            f"{lm['unknown_words'] / lm['words']:.0%} of the test's words were unknown to the system, and "
            "such words can be found only by their sound."
        )
    if test["training_speakers"] or test["unknown_speakers"]:
        yield (
            "To learn how it does on new voices, name another person's transcribed recordings as corpus.dev "
            "in the config."
        )


def _length(seconds: float) -> str:
    if seconds < 90:
        return counted(round(seconds), "second")
    return counted(round(seconds / 60), "minute") if seconds < 2 * 3600 else f"{seconds / 3600:.1f} hours"
