"""What each optional method of training or adaptation gains: `python -m benchmarks.methods [METHOD...]`.

Each row is one acoustic model, searched by its word lattices alone, beside the same model without the method.
The search is narrower than a build's, and its weights are not tuned, to save time.
Times are CPU seconds, also of the stages that an earlier run had cached.
"""

import sys
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple

from benchmarks.children import children_target, learners_target
from benchmarks.common import DATA, config_for, kws, parser, print_table
from benchmarks.extractors import small_target
from benchmarks.field import CHANNELS, development_table, first_minutes
from benchmarks.intervals import gain
from benchmarks.mismatch import EXPERIMENTS, Experiments
from benchmarks.one_model import Fit, measure
from kws.corpus.detect import read_corpus

_SMALL_ENCODER = ("encoder.model=openai/whisper-tiny", "encoder.layers=[3, 4]")
_SEMISUPERVISED = ("semisupervised.enabled=true",)
_ACOUSTIC = (*_SEMISUPERVISED, "semisupervised.text_share=0")
_AS_SHIPPED = ("nnet.sequence=lfmmi", "augment.field=2")
# A sigmoid network, without the optimiser that was made for deep stacks.
_AS_IN_THE_REPORT = ("nnet.kind=sigmoid", "nnet.train.optimiser=adamw", "nnet.sequence=none")
_VTLN = ("features.vtln=true",)
_DONORS = ("learners", "mboshi", "malayalam")
_EXTRACTOR = ("sbn.extractor=extractor",)  # in the work folder, beside the config
# With only some minutes transcribed, the rest of these recordings is the untranscribed audio.
_REST = f"semisupervised.audio={DATA / 'corpora/mboshi/conversational/training/audio'}"


class Method(NamedTuple):
    model: str
    settings: tuple[str, ...]
    paper: str  # points of WER that its paper gained
    base: tuple[str, ...] = ()
    fit: Literal["", "supervised", "unsupervised"] = (
        ""  # by `kws adapt`: to other children, or to dev's audio
    )
    against: str = ""  # the model that it is compared with, if not itself


TRAINING = {
    "mmi": Method("dnn", ("nnet.sequence=mmi",), "2.1 to 2.5"),
    "smbr": Method("dnn", ("nnet.sequence=smbr",), "3.4"),
    "lfmmi": Method("dnn", ("nnet.sequence=lfmmi",), ""),
    "lfmmi-encoder": Method("encoder-dnn", ("encoder.nnet.sequence=lfmmi",), "", _SMALL_ENCODER),
    "rbm": Method("dnn", ("nnet.pretrain=rbm",), "1.8"),
    "rbm-sigmoid": Method("dnn", ("nnet.pretrain=rbm",), "1.8", _AS_IN_THE_REPORT),
    "cross": Method("dnn", ("adapt.cross=tandem",), "0.2 to 0.5"),
    "semi": Method("dnn", _SEMISUPERVISED, "2.7"),
    "semi-acoustic": Method("dnn", _ACOUSTIC, "2.7"),
    "semi-smbr": Method("dnn", _ACOUSTIC, "1.4", ("nnet.sequence=smbr",)),
    "semi-lfmmi": Method("dnn", _ACOUSTIC, "", ("nnet.sequence=lfmmi",)),
    "semi-tandem": Method("tandem", _ACOUSTIC, "3.6 to 4.6"),
    "semi-standard": Method("tandem+dnn", _SEMISUPERVISED, "", _AS_SHIPPED),
    "semi-standard-acoustic": Method("tandem+dnn", _ACOUSTIC, "2.7 to 4.6", _AS_SHIPPED),
    "semi-ctc": Method("ctc", _SEMISUPERVISED, "", ("augment.field=1",)),
    "donors-tandem": Method("tandem", _EXTRACTOR, "4", _AS_SHIPPED),
    "donors-dnn": Method("dnn", _EXTRACTOR, "", _AS_SHIPPED),
    "donors-standard": Method("tandem+dnn", _EXTRACTOR, "", _AS_SHIPPED),
    "mpe-tandem": Method("tandem", ("gmm.discriminative=mpe",), "several"),
    "rdt": Method("tandem", ("gmm.rdt=true",), "no figure"),
    "mpe": Method("gmm", ("gmm.discriminative=mpe",), "several"),
    "vtln": Method("gmm", _VTLN, "1.2"),
    "vtln-dnn": Method("dnn", _VTLN, ""),
    "vtln-standard": Method("tandem+dnn", _VTLN, "", _AS_SHIPPED),
    "realign": Method("dnn", ("nnet.realign=1",), ""),
    "realign-tandem": Method("tandem", ("sbn.realign=1",), ""),
    "joint": Method("joint", (), "", against="tandem+dnn"),
    "audit": Method("gmm", ("audit.max_error=30",), "0.2"),
}


def _adapting(model: str, method: str, paper: str, *settings: str) -> Method:
    return Method(model, (f"adapt.method={method}", *settings), paper)


_BY_AGE = "adapt.amplitudes.by=age"
ADAPTATION = {
    "fmllr": Method("dnn", ("adapt.fmllr=true",), "2.3 to 4.6", ("adapt.fmllr=false",)),
    "lhuc": _adapting("dnn", "lhuc", "-1.2 to 2.8"),
    "psigmoid": _adapting("dnn", "psigmoid", "-1.5 to 2.6"),
    "lhuc-age": _adapting("dnn", "lhuc", "0.6", _BY_AGE),
    "lhuc-age-first-pass": _adapting(
        "dnn", "lhuc", "-3.7 to 0.8", _BY_AGE, "adapt.amplitudes.supervised=false"
    ),
    "ivector": _adapting("dnn", "ivector", "-0.1 to 0.4"),
    "factorised": _adapting("dnn", "factorised", "no figure"),
    "vtln-fmllr": Method("dnn", ("adapt.fmllr=true", *_VTLN), "", ("adapt.fmllr=false",)),
    "vtln-fmllr-lhuc": Method(
        "dnn", ("adapt.fmllr=true", *_VTLN, "adapt.method=lhuc"), "", ("adapt.fmllr=false",)
    ),
    "kws-adapt": Method("dnn", (), "", fit="supervised"),
    "kws-adapt-unsupervised": Method("dnn", (), "", fit="unsupervised"),
    "fmllr-kws-adapt": Method("dnn", ("adapt.fmllr=true",), "", ("adapt.fmllr=false",), "unsupervised"),
    "auto": _adapting("dnn", "auto", ""),
    "fmllr-gmm": Method("gmm", ("adapt.fmllr=true",), "2.7", ("adapt.fmllr=false",)),
    "ivn": _adapting("gmm", "ivn", "3.0"),
    "ivn-offline": _adapting("gmm", "ivn", "0.9", "adapt.ivn.online=false"),
    "mixture-tied": _adapting("gmm", "speaker-mixture", "no figure", "adapt.mixture.weights=tied"),
    "mixture-free": _adapting("gmm", "speaker-mixture", "no figure", "adapt.mixture.weights=free"),
    "vfs": _adapting("gmm", "vfs", "no figure"),
    "select": _adapting("gmm", "select", "no figure"),
    "auto-gmm": _adapting("gmm", "auto", ""),
    "sss": Method("gmm", ("gmm.tying=sss",), "no figure"),
}
METHODS = TRAINING | ADAPTATION


def row(
    name: str, config: Path, shared: tuple[str, ...], seconds: float | None, jobs: int | None
) -> list[str]:
    model, settings, paper, base, fit, against = METHODS[name]
    limit = (f"adapt.max_seconds={seconds}",) if seconds else ()
    plain = "adapt.fmllr=false" in shared + base  # else the limit holds for fMLLR, on both sides
    before = measure(config, against or model, shared + base + limit * (not plain), jobs)
    # To save time, an adapted GMM, and any model with a limit of seconds, keeps the weights of its base.
    keeps = name in ADAPTATION and (seconds or model == "gmm")
    tuning = before.tuning if keeps else None
    speech = None
    if fit == "supervised":  # a third of them is as much as the command learns from
        speech = Fit(read_corpus(config.with_name("children-train")).utterances[::3], True)
    elif fit:  # the command holds out a fifth
        dev = before.evaluation.lattices(before.tuning).shards
        speech = Fit([u for n, u in enumerate(chain(*dev)) if n % 5], False)
    after = measure(config, model, shared + base + settings + limit, jobs, tuning, speech)
    accuracy = (
        *(f"{before.wer:.1f} → {after.wer:.1f}", gain(before.by_speaker, after.by_speaker), paper),
        *(f"{before.cer:.1f} → {after.cer:.1f}", f"{before.precision:.3f} → {after.precision:.3f}"),
    )
    times = f"{after.training - before.training:+.0f}", f"{after.decoding - before.decoding:+.0f}"
    print(name, *accuracy, *times, sep=" | ", file=sys.stderr, flush=True)
    return [name, f"`{model}`", *accuracy, *times]


def target_of(corpus: str, minutes: int | None, channel: str, work: Path) -> tuple[Path, tuple[str, ...]]:
    """A config, and the settings of all its rows."""
    if corpus == "mboshi":
        return (small_target(work, minutes), (_REST,)) if minutes else (config_for(corpus, work), ())
    if corpus in ("persian", "kichwa"):
        root = DATA / "corpora" / corpus
        rest = [str(each) for each in (root / "audio", root / "untranscribed") if each.exists()]
        own = [f"corpus.dev={development_table(corpus, channel, work)}", f"semisupervised.audio={rest}"]
        own += ["nnet.sequence=lfmmi"]
        own += [f"corpus.train={first_minutes(corpus, minutes, work)}"] if minutes else []
        return config_for(corpus, work), tuple(own)
    # As a build ships it, but in a third of the time.
    settings = "nnet.sequence=lfmmi", "augment.speeds=[]", "vad.kind=simple", "adapt.min_seconds=3"
    if corpus == "children":
        return children_target(work), settings
    return learners_target(work), (*settings, "nnet.width=192")


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("methods", nargs="*", metavar="METHOD", help=f"of {', '.join(METHODS)}")
    options.add_argument(
        "--corpus",
        choices=("mboshi", "learners", "children", "persian", "kichwa", "domains"),
        default="mboshi",
        help="children trains on the adults of learners; both measure adaptation by default. "
        f"domains has its own methods: {', '.join(EXPERIMENTS)}",
    )
    options.add_argument("--minutes", type=int, help="that are transcribed, but not of learners; else all")
    options.add_argument("--channel", choices=CHANNELS, default="clean", help="of persian's or kichwa's dev")
    options.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="on both sides")
    options.add_argument("--plain", action="store_true", help="without fMLLR")
    options.add_argument(
        "--seconds", type=float, help="of each speaker's speech to adapt on; all, unless given"
    )
    options.add_argument("--jobs", type=int)
    given = options.parse_args()
    if unknown := set(given.methods) - set(EXPERIMENTS if given.corpus == "domains" else METHODS):
        options.error(f"no such method: {', '.join(unknown)}")
    given.work.mkdir(parents=True, exist_ok=True)
    if given.corpus == "domains":
        experiments = Experiments(given.work.absolute(), given.jobs)
        for name in given.methods or EXPERIMENTS:
            getattr(experiments, name)()
        raise SystemExit
    target, common = target_of(given.corpus, given.minutes, given.channel, given.work.absolute())
    common += tuple(given.set)
    names = given.methods or (ADAPTATION if given.corpus in ("learners", "children") else TRAINING)
    if given.corpus not in ("persian", "kichwa"):
        if any(METHODS[name].settings == _EXTRACTOR for name in given.methods):
            options.error("that corpus is a donor; measure the extractor on persian or kichwa")
        names = [name for name in names if METHODS[name].settings != _EXTRACTOR]
    if given.corpus != "children":
        if any(METHODS[name].fit == "supervised" for name in given.methods):
            options.error("the row kws-adapt needs --corpus children")
        names = [name for name in names if METHODS[name].fit != "supervised"]
    if (
        any(METHODS[name].settings == _EXTRACTOR for name in names)
        and not (given.work / "extractor").exists()
    ):
        donors = (DATA / "corpora" / each for each in _DONORS)
        kws("extractor", "train", *donors, "-o", given.work / "extractor")
    print_table(
        [
            *("method", "model", "WER", "gain (95% interval)", "the paper's gain", "CER", "MAP"),
            *("added training", "added decoding"),
        ],
        [
            row(name, target, common + ("adapt.fmllr=false",) * given.plain, given.seconds, given.jobs)
            for name in names
        ],
    )
