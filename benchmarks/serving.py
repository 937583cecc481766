"""How long the pages keep people waiting: `python -m benchmarks.serving INDEX TERMS`. It needs chromium."""

import argparse
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from threading import Thread
from urllib.parse import urlencode
from urllib.request import urlopen

from playwright.sync_api import sync_playwright

from babel_recipes.web.server import PageServer
from babel_recipes.web.service import IndexService
from benchmarks.common import kws, print_table
from kws.formats.hits import write_hits
from kws.formats.terms import read_terms
from tests.kws.scoring.random_search import planted_search

_SEARCHES, _REPORTED = 50, 5000  # terms


def milliseconds(work: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    work(*arguments)
    return 1000 * (time.perf_counter() - began)


def row(name: str, waits: list[float]) -> list[object]:
    return [name, f"{statistics.median(waits):.0f}", f"{max(waits):.0f}"]


def searches(index: Path, terms: Path, folder: Path) -> list[list[object]]:
    server = PageServer(IndexService.of_index(index, folder / "verdicts.jsonl"), "127.0.0.1", 0)
    Thread(target=server.run, daemon=True).start()

    def search(term: str) -> None:
        urlopen(f"{server.url}api/search?{urlencode({'q': term, 'limit': 20, 'context': 'true'})}").read()

    rows = []
    for kind, name in {"IV": "a known term", "OOV": "an unknown term"}.items():
        texts = [term.text for term in read_terms(terms) if term.attributes["Vocabulary"] == kind]
        rows.append(row(f"search for {name}", [milliseconds(search, text) for text in texts[:_SEARCHES]]))
    server.stop()
    return rows


def report(folder: Path) -> list[object]:
    search, page = planted_search(folder, _REPORTED), folder / "report.html"
    ecf, rttm, terms = search.references
    write_hits(folder / "hits.json", search.weak, read_terms(terms))
    kws(
        "score",
        "--ecf",
        ecf,
        "--rttm",
        rttm,
        "--terms",
        terms,
        "--hits",
        folder / "hits.json",
        "--report",
        page,
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        waits = [milliseconds(browser.new_page().goto, page.as_uri()) for _ in range(3)]
    return row(f"opening a report of {_REPORTED:,} invented terms", waits)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("index", type=Path)
    options.add_argument("terms", type=Path, help="a kwlist with the attribute Vocabulary")
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rows = [*searches(given.index, given.terms, Path(scratch)), report(Path(scratch))]
    print_table(["milliseconds", "median", "slowest"], rows)
