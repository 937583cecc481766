import io
import json
import os
import shutil
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest
from filelock import FileLock

from babel_recipes.cli.demo.tour import run_tour
from babel_recipes.cli.terminal import Terminal
from babel_recipes.events import listening
from tests.babel_recipes.command_line import SIZE, SMALL, Printed, Tour, kws, setting


@contextmanager
def small_samples():
    """Builds tune on fewer terms and weights, and train the detector on fewer scenes, than users need."""
    with (
        patch("kws.tuning.weights._TUNING_TERMS", 50),
        patch("kws.tuning.weights._MAX_STEPS", 1),
        patch("babel_recipes.stages.calibrate._TERMS", 150),
        patch("kws.nnet.vad._TRAIN_FRAMES", 30_000),
    ):
        yield


@pytest.fixture(autouse=True)
def _small_samples_in_builds(request):
    with small_samples() if "tour" in request.fixturenames else nullcontext():
        yield


def made_once(name, make, tmp_path_factory):
    """The folder that `make` fills, and what it returned. The processes of one run share both."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    folder, done = root / name, root / f"{name}.json"
    with FileLock(root / f"{name}.lock"):
        if not done.exists():
            folder.mkdir(exist_ok=True)
            with small_samples():
                done.write_text(json.dumps(make(folder)))
    return folder, json.loads(done.read_text())


@pytest.fixture(scope="session")
def tour(tmp_path_factory):
    """One small run of the demo, for all tests to read."""

    def run(folder):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), listening(Terminal()):
            run_tour(folder, 1, SIZE, SMALL)
        return out.getvalue(), err.getvalue()

    folder, printed = made_once("tour", run, tmp_path_factory)
    return Tour(folder, Printed(*printed))


@pytest.fixture
def terminal():
    """Prints the events of code that a test calls directly, as the `kws` command would."""
    with listening(Terminal()):
        yield


@pytest.fixture
def work(tour, tmp_path):
    """A copy of the demo's build, to change."""
    return shutil.copytree(tour / "work", tmp_path / "work")


@pytest.fixture(scope="session")
def graphemic(tour, tmp_path_factory):
    """A GMM build of the demo's language, given no dictionary, development set or references."""

    def build(folder):
        shutil.copytree(tour / "pack/conversational/training", folder / "pack/conversational/training")
        kws("init", folder / "pack", "-o", folder / "lang.toml")
        options = ("--recipe", "gmm", "--jobs", 1, *setting("lexicon.kind=graphemic"))
        kws("build", folder / "lang.toml", "-o", folder / "work", *options)

    return made_once("graphemic", build, tmp_path_factory)[0] / "work"


@pytest.fixture(scope="session")
def browser_tab():
    """One tab for all tests, since each new one costs the browser more than a second."""
    program = shutil.which("chromium")
    if not program:
        pytest.skip("chromium is not installed; on Debian, `apt-get install chromium`")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        options = ["--disable-background-networking", "--disable-gpu", "--disable-software-rasterizer"]
        page, faults = playwright.chromium.launch(executable_path=program, args=options).new_page(), []
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page, faults


@pytest.fixture
def page(browser_tab):
    """A script's error, a dialog or a request that leaves this computer fails the test."""
    page, faults = browser_tab
    faults.clear()
    page.set_viewport_size({"width": 800, "height": 600})
    page.route(
        lambda url: not url.startswith(("http://127.0.0.1:", "file:", "blob:", "data:")),
        lambda route: (faults.append(route.request.url), route.abort()),
    )
    yield page
    page.evaluate("try { sessionStorage.clear() } catch {}")  # a later server may get the same port
    page.goto("about:blank")
    page.unroute_all(behavior="ignoreErrors")
    assert not faults
