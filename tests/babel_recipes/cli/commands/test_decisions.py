"""A YES is likelier right than wrong, but where NIST's rule is asked for."""

import shutil
from pathlib import Path

import pytest

import kws as api
from kws.formats.hits import read_hits
from kws.formats.terms import plain_terms, write_kwlist
from tests.babel_recipes.command_line import kws


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A small index, and a list of terms in both forms."""
    folder = tmp_path_factory.mktemp("decisions")
    shutil.unpack_archive(Path(__file__).parents[3] / "released/0.1/stored.zip", folder)
    words = api.Index.open(folder / "index").reader.manifest.words[2::4]
    (folder / "terms.txt").write_text("\n".join(words), "utf-8")
    write_kwlist(folder / "terms.xml", plain_terms(words))
    return folder


def decisions(results):
    """With the scores that they follow from, which tell the rules apart where the decisions agree."""
    hits = (hit for each in results for hit in each.hits)
    return sorted((hit.term, round(hit.start, 2), hit.decision, int(10 * hit.score + 1e-3)) for hit in hits)


def test_python_decides_by_probability_but_for_a_kwlist_or_a_cost(folder):
    index = api.Index.open(folder / "index")
    plain, nist = index.search_terms(folder / "terms.txt"), index.search_terms(folder / "terms.xml")
    hits = [hit for each in plain for hit in each.hits]
    assert {hit.decision for hit in hits} == {True, False}
    assert all(hit.decision == (hit.probability >= 0.5) for hit in hits)
    assert [hit.score for hit in hits] == pytest.approx([hit.probability for hit in hits], abs=1e-4)
    assert decisions(nist) == decisions(index.search_terms(folder / "terms.txt", false_alarm_cost=999.9))
    assert decisions(nist) != decisions(plain)


@pytest.mark.parametrize(
    ("terms", "output", "flags", "cost"),
    [
        ("terms.txt", "hits.json", (), None),
        ("terms.xml", "hits.json", (), 999.9),
        ("terms.txt", "hits.xml", (), 999.9),
        ("terms.txt", "hits.csv", ("--false-alarm-cost", 999.9), 999.9),
        ("terms.xml", "hits.xml", ("--false-alarm-cost", 5), 5),
    ],
)
def test_the_command_does_too_and_for_a_kwslist(folder, tmp_path, terms, output, flags, cost):
    kws(
        "search",
        folder / "index",
        "--terms",
        folder / terms,
        "-o",
        tmp_path / output,
        "--no-verdicts",
        *flags,
    )
    expected = api.Index.open(folder / "index").search_terms(folder / "terms.txt", false_alarm_cost=cost)
    listed = plain_terms(each.term.text for each in expected)
    assert decisions(read_hits(tmp_path / output, listed)) == decisions(expected)
