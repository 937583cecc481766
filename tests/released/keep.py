"""Keep what this version stores and offers: `python -m tests.released.keep NAME`.

Run it for a release that changes a format or adds to the interface. What was kept before is never changed.
"""

import inspect
import json
import shutil
import sys
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

import kws
from babel_recipes.cli.demo.tour import run_tour
from babel_recipes.cli.main import app, run
from babel_recipes.web.api import make_app
from kws.review.review import sound_of
from kws.review.verdicts import Verdict, VerdictLog, verdict_file
from tests.babel_recipes.command_line import setting

_TINY = (
    *("gmm.gaussians=400", "lm.order=2", "search.subwords.pieces=20", "search.subwords.order=2"),
    *("sbn.width=32", "sbn.train.epochs=4", "nnet.width=48", "nnet.layers=2", "nnet.lfmmi.epochs=1"),
)
_BEST = (
    *("encoder.model=openai/whisper-tiny", "encoder.layers=[2]", 'fusion.models=["ctc", "encoder-dnn"]'),
    *("ctc.copies=0", "ctc.epochs=20", "ctc.width=64", "ctc.blocks=2", "ctc.learning_rate=0.01"),
    *("encoder.nnet.width=48", "encoder.nnet.layers=2", "encoder.nnet.lfmmi.epochs=1", "augment.field=0"),
)


def interface():
    """List a line for each thing that a user's program may rely on."""
    lines = [f"{method} {route.path}" for route in make_app(None).routes for method in route.methods]
    for name in kws.__all__:
        value = getattr(kws, name)
        own = {**vars(value), **getattr(value, "__annotations__", {})} if inspect.isclass(value) else {}
        lines += [f"kws.{name}", *_parameters(f"kws.{name}", value)]
        for member in (member for member in own if not member.startswith("_")):
            lines += [
                f"kws.{name}.{member}",
                *_parameters(f"kws.{name}.{member}", getattr(value, member, None)),
            ]
    return sorted([*lines, *_flags("kws", typer.main.get_command(app))])


def _parameters(name, function):
    for number, each in enumerate(
        inspect.signature(function).parameters.values() if inspect.isroutine(function) else ()
    ):
        place = "keyword" if each.kind == each.KEYWORD_ONLY else number
        default = (
            "" if each.default is each.empty else "=" if callable(each.default) else f"={each.default!r}"
        )
        yield f"{name}({each.name}{default}) {place}"


def _flags(name, command):
    yield from (f"{name} {flag}" for each in command.params for flag in each.opts if flag.startswith("-"))
    for own, below in getattr(command, "commands", {}).items():
        yield f"{name} {own}"
        yield from _flags(f"{name} {own}", below)


def keep(target, scratch):
    tour, kept = scratch / "tour", scratch / "kept"
    run_tour(tour, 1, 0.25, _TINY)
    shutil.copytree(tour / "extractor", kept / "extractor")
    shutil.copy(tour / "demo.toml", kept)
    target.mkdir()
    _keep_system(tour, kept, target / "stored")
    settings = setting(*_TINY, *_BEST)
    run(
        ["build", str(tour / "demo.toml"), "-o", str(tour / "work"), "--recipe", "best", "-j", "1", *settings]
    )
    _keep_system(tour, scratch / "best", target / "best")
    (target / "interface.txt").write_text("".join(f"{line}\n" for line in interface()), "utf-8")


def _keep_system(tour, kept, archive):
    """Pack the tour's system with an index, verdicts, and what they answer today."""
    shutil.copytree(tour / "work/system", kept / "system")
    call = Path(shutil.copy(min((tour / "pack/conversational/dev/audio").iterdir()), kept))
    run(["index", str(kept / "system"), str(call), "-o", str(kept / "index"), "--jobs", "1"])

    index = kws.Index.open(kept / "index")
    results = index.search_terms(tour / "pack/scoring/dev.kwlist.xml", min_probability=0.3)
    hits = [hit for result in results for hit in result.hits]
    for hit, right in zip(hits, (True, True, False), strict=False):
        verdict = Verdict(hit.term, sound_of(index.recordings[0]), 1, hit.start, hit.end, right, hit.file)
        VerdictLog(verdict_file(kept / "index")).add(verdict)
    words = [each.word for each in kws.System.load(kept / "system").transcribe(call, jobs=1)]
    answers = {"audio": call.name, "hits": list(map(asdict, hits)), "words": words}
    (kept / "answers.json").write_text(json.dumps(answers), "utf-8")
    shutil.make_archive(str(archive), "zip", kept)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        keep(Path(__file__).with_name(sys.argv[1]), Path(folder))
