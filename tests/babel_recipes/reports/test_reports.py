import csv
import json
import re
from dataclasses import replace

import pytest

from kws.formats.hits import write_hits
from kws.formats.terms import read_terms
from tests.babel_recipes.command_line import kws, results
from tests.kws.scoring.random_search import FORMULA_TERM, MARKUP_FILE, MARKUP_TERM, planted_search

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def score(tmp_path):
    search = planted_search(tmp_path, 60)
    ecf, rttm, terms = search.references
    for name, hits in {"weak": search.weak, "strong": search.strong, "none": []}.items():
        write_hits(tmp_path / f"{name}.json", hits, read_terms(terms))
    # As by NIST's rule in a short test: likely hits that score little, and are rejected.
    strict = [
        replace(
            each, hits=tuple(replace(hit, score=0.07, probability=0.71, decision=False) for hit in each.hits)
        )
        for each in search.strong
    ]
    for name in ("strict.json", "strict.xml"):
        write_hits(tmp_path / name, strict, read_terms(terms))

    def score(names, *flags, status=0):
        lists = (
            part
            for name in names.split()
            for part in ("--hits", tmp_path / (name if "." in name else f"{name}.json"))
        )
        return kws("score", "--ecf", ecf, "--rttm", rttm, "--terms", terms, *lists, *flags, status=status)

    return score


def overflowing(page):
    """List what a phone would have to scroll sideways."""
    page.set_viewport_size({"width": 320, "height": 600})
    wide = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.innerText.slice(0, 40))"
    return page.locator("html, figure, .scroll").evaluate_all(wide)


def test_a_hit_has_the_page_s_probability_or_else_its_score_is_explained(score, page, tmp_path):
    printed = score("strict strict.xml", "--report", tmp_path / "a.html", "--json")
    spoken = json.loads(printed.out)["systems"]["strict.json"]["targets"]
    found = sum(hit["start"] % 10 < 7 for hit in json.loads((tmp_path / "strict.json").read_text())["hits"])
    page.goto((tmp_path / "a.html").as_uri())
    expect(page.locator(".outlook")).to_contain_text(
        [f"find about {round(10 * found / spoken)} words in 10;"]
    )
    expect(page.locator(".card").first).to_contain_text(f"{found} found, 0 of them accepted")
    expect(page.locator(".outlook")).to_have_count(1)
    expect(page.get_by_text("not the percentage")).to_be_visible()
    page.locator("tr.term").nth(1).click()
    expect(page.locator("tr.errors")).to_contain_text(re.compile(r"s, probability 71%.* s, score 0\.07"))
    assert overflowing(page) == []


def test_the_score_report_sorts_filters_and_opens_terms(score, page, tmp_path):
    atwv = json.loads(score("weak", "--json", "--report", tmp_path / "a.html").out)["atwv"]
    page.goto((tmp_path / "a.html").as_uri())
    expect(page.locator(".card b").first).to_have_text(f"{atwv:.3f}")
    expect(page.get_by_role("img", name="DET curve")).to_be_visible()
    expect(page.locator("#count")).to_have_text("Showing 50 of 60.")
    page.locator("#terms").get_by_role("button", name="spoken").click()
    spoken = list(map(int, page.locator("tr.term > td:nth-child(2)").all_inner_texts()))
    assert spoken == sorted(spoken, reverse=True) and spoken[0] == 4

    page.get_by_role("searchbox").fill("script")
    expect(page.locator("tr.term th")).to_have_text([MARKUP_TERM])
    page.locator("tr.term").click()
    expect(page.locator("tr.errors")).to_contain_text(["Never found"])
    expect(page.locator("tr.errors li").first).to_have_text(f"{MARKUP_FILE} at 0.00 s")
    assert overflowing(page) == []


def test_several_lists_are_compared(score, page, tmp_path):
    printed = score("weak strong", "--report", tmp_path / "a.html")
    assert "against weak.json" in printed.out
    page.goto((tmp_path / "a.html").as_uri())
    expect(page.locator("#difference + figure td b")).to_have_text("better")
    assert json.loads(score("weak strong", "--json").out)["differences"][0]["p"] < 0.01


def test_an_empty_hit_list_has_a_report(score, tmp_path):
    (tmp_path / "none.json").write_text('{"version": 1, "hits": []}')
    score("none weak", "--report", tmp_path / "a.html", "--tables", tmp_path / "tables")
    score("none", "--report", tmp_path / "a.html")
    assert "nan" not in (tmp_path / "a.html").read_text().split()


def test_tables_keep_a_formula_as_text(score, tmp_path):
    score("weak", "--tables", tmp_path / "tables")
    with (tmp_path / "tables/terms.csv").open(encoding="utf-8-sig") as file:
        assert [row["term"] for row in csv.DictReader(file)][:2] == [MARKUP_TERM, f"'{FORMULA_TERM}"]


def test_a_page_of_the_users_is_not_replaced(score, tmp_path):
    (tmp_path / "a.html").write_text("mine")
    assert "is not a report" in score("weak", "--report", tmp_path / "a.html", status=2).err
    assert (tmp_path / "a.html").read_text() == "mine"


def test_the_build_report(tour, page):
    page.goto((tour / "work/report.html").as_uri())
    found = results(tour / "work")
    expect(page.locator(".card b").first).to_have_text(f"{found['systems']['final']['atwv']:.3f}")
    for section in ("corpus", "accuracy", "fit", "training", "time"):
        expect(page.locator(f"h2#{section}")).to_be_visible()
    points = page.get_by_role("img", name="dnn").locator("polyline").first.get_attribute("points")
    assert len(points.split()) == 3  # epochs

    final = found["systems"]["final"]
    likely, doubtful, every = (row["right"] for row in final["by_probability"])
    assert 0 < likely <= doubtful <= every <= final["targets"] and final["correct"] <= every
    expect(page.locator(".card").last).to_contain_text(f"{likely} of {final['targets']}")
    expect(page.locator(".outlook")).to_contain_text("Its likely hits find")
    expect(page.locator(".remedies")).to_contain_text("--recipe best")
    expect(page.locator("#time + figure")).to_contain_text("Training a network to recognise the sounds")
    assert overflowing(page) == []
