import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from babel_recipes.cli.commands.search import search
from kws.base.errors import InputError
from kws.formats.hits import read_hits
from kws.formats.terms import read_terms
from tests.kws.search.planted import recording, writer

pytestmark = pytest.mark.usefixtures("terminal")


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("index")
    chances = {"faint": 0.01, "[bold]clear": 0.9, "middling": 0.5}
    writer(folder).add(recording(name, (30, {"río": p, "mar": 1 - p})) for name, p in chances.items())
    return folder


def run(*arguments):
    app = typer.Typer()
    app.command()(search)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result


def test_the_table_shows_the_best_hits_and_counts_the_rest(index):
    title, _, best, second, rest = run(index, "río", "--limit", 2).stdout.splitlines()
    assert title == '"río": 3 hits, 2 accepted'
    assert best.split()[:5] == ["[bold]clear", "1", "0.00", "0.30", "0.9000"]
    assert second.split()[0] == "middling"
    assert "1 more" in rest
    assert "faint" in run(index, "río", "--limit", 0).stdout


def test_a_large_index_is_searched_only_for_the_hits_that_are_shown_and_says_so(tmp_path):
    writer(tmp_path).add(recording(f"r{n}", (30, {"río": n / 99, "mar": 1 - n / 99})) for n in range(1, 99))
    table, listed = run(tmp_path, "río"), run(tmp_path, "río", "--json")
    assert "best 20" in table.stderr and table.stdout.count("0.30") == 20 and "r98" in table.stdout
    assert "best" not in listed.stderr and len(json.loads(listed.stdout)["hits"]) == 98


def test_unsearchable_terms_differ_from_terms_without_hits(index):
    assert run(index, "nunca", "río lago", " ").stdout.strip().split("\n\n") == [
        '"nunca": no hits',
        '"río lago" cannot be searched: not in the vocabulary: lago',
        '"" cannot be searched: it holds no words',
    ]


@pytest.mark.parametrize("name", ["hits.kwslist.xml", "hits.csv", "hits.json"])
def test_a_term_list_gives_a_hit_list(index, tmp_path, name):
    terms = tmp_path / "terms.txt"
    terms.write_text("río\nlago\n", "utf-8")
    result = run(index, "--terms", terms, "-o", tmp_path / name)
    assert result.stdout == ""
    assert "1 term could not be searched" in result.stderr
    found, failed = read_hits(tmp_path / name, read_terms(terms))
    assert [hit.decision for hit in found.hits] == [True, True, False]
    assert "lago" in failed.unsearchable


def test_json_is_all_that_is_printed(index):
    [hit] = json.loads(run(index, "río", "--json", "--limit", 1).stdout)["hits"]
    assert hit.keys() >= {"term", "file", "channel", "start", "end", "score", "probability", "decision"}


def test_bad_usage(index, tmp_path):
    terms = tmp_path / "terms.csv"
    terms.write_text("mar\n")
    for arguments, problem in [
        ([index], "give either"),
        ([index, "mar", "--terms", terms], "give either"),
        ([tmp_path / "none", "mar"], "does not exist"),
        ([index, "mar", "-o", tmp_path / "hits.doc"], "format"),
        ([index, "--terms", terms, "-o", terms], "is an input"),
        ([index, "mar", "-o", index / "index.json"], "is an input"),
    ]:
        with pytest.raises(InputError, match=problem):
            run(*arguments)


def test_searching_imports_nothing_slow(index):
    code = (
        "import sys, pathlib; from babel_recipes.cli.commands.search import search;"
        "search(pathlib.Path(sys.argv[1]), ['mar']); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code, index], text=True).split()
    assert "kws.index.index" in modules
    assert not {"numba", "pandas", "scipy", "pynini", "pydantic", "soundfile"} & set(modules)


def test_a_term_list_in_a_legacy_code_page_is_read_once_that_is_named(index, tmp_path):
    (tmp_path / "terms.txt").write_text("río\n", "cp1252")
    with pytest.raises(InputError, match="name its encoding"):
        run(index, "--terms", tmp_path / "terms.txt")
    assert run(index, "--terms", tmp_path / "terms.txt", "--encoding", "cp1252").stdout.startswith('"río": 3')
