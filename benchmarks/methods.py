"""What each optional training method gains on mboshi dev: `python -m benchmarks.methods [METHOD...]`.

Each row is one acoustic model, searched by its word lattices alone, beside the same model without the method.
The search is narrower than a build's, to save time.
Times are CPU seconds, also of the stages that an earlier run had cached.
"""

from pathlib import Path
from typing import NamedTuple

from babel_recipes.build import load_checked
from babel_recipes.config import load_config
from babel_recipes.encoder_training import BestTraining
from babel_recipes.evaluation import Evaluation
from babel_recipes.neural_training import StandardTraining
from babel_recipes.preparing import prepared
from babel_recipes.runner import Runner, claim
from benchmarks.common import DATA, config_for, in_vocabulary, parser, print_table
from benchmarks.extractors import small_target
from kws.parallel import Workers

_NARROW = ("decode.beam=12", "decode.max_active=1500", "decode.lattice_beam=6")
_SMALL_ENCODER = ("encoder.model=openai/whisper-tiny", "encoder.layers=[3, 4]")
_SEMISUPERVISED = ("semisupervised.enabled=true",)
# With only some minutes transcribed, the rest of these recordings is the untranscribed audio.
_REST = f"semisupervised.audio={DATA / 'corpora/mboshi/conversational/training/audio'}"


class Method(NamedTuple):
    model: str
    settings: tuple[str, ...]
    report: str  # points of WER that the BUT report gained
    base: tuple[str, ...] = ()


METHODS = {
    "mmi": Method("dnn", ("nnet.sequence=mmi",), "2.1 to 2.5"),
    "smbr": Method("dnn", ("nnet.sequence=smbr",), "3.4"),
    "lfmmi": Method("dnn", ("nnet.sequence=lfmmi",), ""),
    "lfmmi-encoder": Method("encoder-dnn", ("encoder.nnet.sequence=lfmmi",), "", _SMALL_ENCODER),
    "rbm": Method("dnn", ("nnet.pretrain=rbm",), "1.8"),
    "cross": Method("dnn", ("adapt.cross=tandem",), "0.2 to 0.5"),
    "semi": Method("dnn", _SEMISUPERVISED, "2.7"),
    "semi-smbr": Method("dnn", _SEMISUPERVISED, "1.4", ("nnet.sequence=smbr",)),
    "semi-lfmmi": Method("dnn", _SEMISUPERVISED, "", ("nnet.sequence=lfmmi",)),
    "semi-tandem": Method("tandem", _SEMISUPERVISED, "3.6 to 4.6"),
    "mpe-tandem": Method("tandem", ("gmm.discriminative=mpe",), "several"),
    "rdt": Method("tandem", ("gmm.rdt=true",), "no figure"),
    "mpe": Method("gmm", ("gmm.discriminative=mpe",), "several"),
    "vtln": Method("gmm", ("features.vtln=true",), "1.2"),
}


class Measured(NamedTuple):
    wer: float
    atwv: float  # of in-vocabulary terms
    training: float
    decoding: float


def measure(path: Path, model: str, settings: tuple[str, ...], jobs: int | None = None) -> Measured:
    """Runs those stages of a build that this one model needs."""
    settings = ("nnet.sequence=none", "encoder.nnet.sequence=none", f'fusion.models=["{model}"]', *settings)
    config, work = load_config(path, settings), path.with_suffix("")
    with claim(work), Workers(jobs) as workers:
        runner = Runner(work, workers)
        data = prepared(config, load_checked(config), runner)
        training = (BestTraining if "encoder" in model else StandardTraining)(config, data, runner)
        parts, cross = training.parts(model), training.cross_parts
        recogniser = StandardTraining(load_config(path, settings + _NARROW), data, runner).recogniser
        trained = sum(each["cpu_seconds"] for each in runner.times.values())
        evaluation = Evaluation(config, data, runner)
        evaluation.prepare([recogniser], training.encoder_parts, cross)
        scores = evaluation.score(model, evaluation.tune(model, evaluation.decode(model, 0, model, parts)))
        decoded = sum(runner.times[name]["cpu_seconds"] for name in ("first-pass", f"decode.{model}"))
    return Measured(scores["wer"], in_vocabulary(scores), trained, decoded)


def row(name: str, config: Path, shared: tuple[str, ...], jobs: int | None) -> list[str]:
    model, settings, report, base = METHODS[name]
    before, after = (measure(config, model, shared + own, jobs) for own in (base, base + settings))
    accuracy = f"{before.wer:.1f} → {after.wer:.1f}", report, f"{before.atwv:.3f} → {after.atwv:.3f}"
    times = f"{after.training - before.training:+.0f}", f"{after.decoding - before.decoding:+.0f}"
    return [name, f"`{model}`", *accuracy, *times]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("methods", nargs="*", metavar="METHOD", help=f"of {', '.join(METHODS)}")
    options.add_argument("--minutes", type=int, help="that are transcribed; all, unless given")
    options.add_argument("--jobs", type=int)
    given = options.parse_args()
    if unknown := set(given.methods) - METHODS.keys():
        options.error(f"no such method: {', '.join(unknown)}")
    folder = given.work.absolute()
    target = small_target(folder, given.minutes) if given.minutes else config_for("mboshi", folder)
    print_table(
        ["method", "model", "WER", "the report's gain", "IV ATWV", "added training", "added decoding"],
        [
            row(name, target, (_REST,) if given.minutes else (), given.jobs)
            for name in given.methods or METHODS
        ],
    )
