"""A language's settings, read from TOML. A section may be an options dataclass, as a field of `Config`."""

import dataclasses
import math
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_type_hints

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from babel_recipes.config.settings import Settings, merged
from kws.adapt.options import AdaptOptions, Method
from kws.augment.conditions import Levels
from kws.base.errors import InputError
from kws.corpus.readers.paths import real_folder, spelt
from kws.corpus.tags import TagFilters
from kws.ctc.options import CtcOptions
from kws.decoder.decode import DecodeOptions
from kws.encoder.options import EncoderOptions
from kws.features.extract import FeatureOptions
from kws.gmm.train import GmmOptions
from kws.nnet.options import BottleneckOptions, HybridSteps
from kws.recogniser.detectors import DETECTORS, SIMPLE
from kws.recogniser.models.kind import Reads
from kws.recogniser.models.registry import MODELS
from kws.search.settings import SearchSettings
from lexicon.numerals import language_speller
from lexicon.orthography import TextOptions
from lm.recurrent_options import RecurrentOptions

VERSION = 1

Options = TypeVar("Options")


def section_options(section: Any, kind: type[Options]) -> Options:
    """Copy the part of a section that one stage uses, so that the rest stays out of its key."""
    return kind(**{name: getattr(section, name) for name in get_type_hints(kind)})


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    if not info.context:
        return path
    path = spelt(info.context["folder"], str(path))
    if not os.path.exists(path):  # noqa: PTH110 - pathlib raises on overlong names
        raise ValueError(f"{path} does not exist; paths start at the config's folder")
    return real_folder(path)


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


def _among(names: Callable[[], Iterable[str]]) -> AfterValidator:
    """Make a validator that accepts only the names in a registry, as a `Literal` would."""

    def check(name: str) -> str:
        if name not in names():
            raise ValueError(f"{name!r} is unknown; choose from {', '.join(names())}")
        return name

    return AfterValidator(check)


ModelName = Annotated[str, _among(MODELS.keys)]
# The first pass comes before the encoder, and labels with a single model.
CrossModelName = Annotated[
    str, _among(lambda: [k.name for k in MODELS.values() if k.family and k.reads is Reads.FIRST_PASS])
]
ExistingPath = Annotated[Path, AfterValidator(_beside_config)]
ExistingPaths = Annotated[tuple[ExistingPath, ...], BeforeValidator(_one_or_many)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _keep_other_defaults(cls, values: Any) -> Any:
        """Setting one key of an embedded dataclass leaves the rest as in this field's default."""
        if not isinstance(values, dict):
            return values
        defaults = {
            name: dataclasses.asdict(field.default)
            for name, field in cls.model_fields.items()
            if name in values
            and dataclasses.is_dataclass(field.default)
            and not isinstance(field.default, type)
        }
        return merged(defaults, values)


class CorpusSection(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    layout: Literal["auto", "babel", "kaldi", "table", "lhotse", "stm", "files"] = "auto"
    sources: ExistingPaths = Field(alias="train", min_length=1)  # `layout` is that of the first
    dev: ExistingPath | None = None
    corrections: ExistingPath | None = None  # an index, whose corrected lines are trained on too
    pack: Literal["full", "limited"] = "full"
    scripted: bool = True
    encoding: str | None = None
    tiers: Annotated[tuple[str, ...], BeforeValidator(_one_or_many)] = ()  # or the column of a table
    speakers: Literal["auto", "given", "cluster"] = "auto"  # "auto" clusters where none is named

    @property
    def train(self) -> Path:
        """The first source, which stands for the corpus in messages."""
        return self.sources[0]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"the encoding {name!r} is unknown; use a name such as cp1252") from None
        return name


class ScoringSection(Section):
    ecf: ExistingPath | None = None
    rttm: ExistingPath | None = None
    terms: ExistingPath | None = None

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if (self.ecf is None) != (self.rttm is None):
            raise ValueError("ecf and rttm go together; give both or neither")
        return self


class LexiconSection(Section):
    path: ExistingPath | None = None  # a Babel pack's own lexicon if absent
    kind: Literal["auto", "phonemic", "graphemic"] = "auto"
    romanised: bool | None = None  # as the Babel pack shows if absent
    g2p: bool = True  # guess the words that a dictionary lacks
    min_phone_count: int = Field(default=20, ge=0)


class LmSection(Section):
    order: int = Field(default=3, ge=1, le=9)
    arpa: ExistingPath | None = None
    texts: ExistingPaths = ()
    numbers: str | None = None  # the code of the language to spell digits in
    number_words: ExistingPath | None = None
    new_words: int = Field(default=20_000, ge=0)  # at most, from `texts`
    prune: float = Field(default=0.0, ge=0, lt=1)
    max_ngrams: int | None = Field(default=None, gt=0)  # follows from the transcripts if absent
    generate: bool = False
    generated_words: int = Field(default=1_000_000, gt=0)
    rescore: bool = False
    nbest: int = Field(default=50, ge=2, le=10_000)
    recurrent: RecurrentOptions = RecurrentOptions()

    @field_validator("texts")
    @classmethod
    def _each_once(cls, texts: tuple[Path, ...]) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(texts))

    @field_validator("numbers")
    @classmethod
    def _known_language(cls, code: str | None) -> str | None:
        try:
            if code is not None:
                language_speller(code)
        except ValueError as error:
            raise ValueError(f"{error}; choose one, or give a table as lm.number_words") from None
        return code

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        if self.numbers and self.number_words:
            raise ValueError("numbers and number_words both say how to spell digits; remove one")
        if self.arpa and (self.generate or self.rescore):
            raise ValueError("arpa is the whole language model; remove it, or generate and rescore")
        return self


class AuditSection(Section):
    max_error: float | None = Field(default=None, ge=0)  # percent; training utterances above it are left out


class VadSection(Section):
    kind: Annotated[str, _among(lambda: [*DETECTORS, SIMPLE])] = "mlp"
    silero: bool = True  # joins any but the simple one


class AugmentSection(Section):
    # Of the copies that networks also learn from.
    speeds: tuple[Annotated[float, Field(ge=0.5, le=2)], ...] = (0.9, 1.1)
    # Copies in rooms, noises and channels that are drawn by chance; the recipe's own number if absent.
    field: int | None = Field(default=None, ge=0, le=20)
    like: ExistingPaths = ()  # audio whose conditions other copies are given
    noise: ExistingPaths = ()  # the pauses of `like` if absent
    levels: Levels = Levels()  # that `like` chooses among; without it, they are drawn evenly
    copies: int = Field(default=1, ge=1, le=20)

    @property
    def perturbs(self) -> bool:
        return bool(self.like or self.levels.listed())

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        noisy = any(map(math.isfinite, self.levels.snr))
        if noisy and not (self.like or self.noise):
            raise ValueError("levels.snr needs noise to add; name a folder of it as noise, or set like")
        if self.noise and not (self.like or noisy):
            raise ValueError("noise needs a level; set like, or levels.snr")
        return self


@dataclasses.dataclass(frozen=True)
class SbnSection(BottleneckOptions):
    extractor: ExistingPath | None = None
    gentle: bool = False  # adapt it for half the epochs, at a third of the learning rate
    realign: Annotated[int, Field(ge=0)] = 0  # times that the tandem GMM relabels the data for more training


@dataclasses.dataclass(frozen=True)
class FeaturesSection(FeatureOptions):
    vtln: bool = False


@dataclasses.dataclass(frozen=True)
class GmmSection(GmmOptions):
    discriminative: Literal["none", "mpe"] = "none"
    rdt: bool = False  # region-dependent transforms of the tandem model's features


class SemisupervisedSection(Section):
    enabled: bool | None = None  # if absent, where there is `audio` and the recipe gains from it
    audio: ExistingPaths = ()  # a Babel pack's untranscribed-training if absent
    hours: float | None = Field(default=None, gt=0, allow_inf_nan=False)  # of its speech, at most
    share: float = Field(default=0.8, gt=0, le=1)  # of the speech that is kept, the surest utterances first
    weight: float = Field(default=4.0, gt=0, le=100)  # of a transcribed frame against an untranscribed one
    frame_confidence: float = Field(default=0.9, ge=0, le=1)  # frames below it are dropped
    sequence_confidence: float = Field(default=0.25, ge=0, le=1)  # the same in MMI and sMBR
    text_share: float = Field(default=0.2, ge=0, lt=1)  # of the language model, for the words that are heard


@dataclasses.dataclass(frozen=True)
class AdaptSection(AdaptOptions):
    method: Literal["none", "auto", Method] = "none"
    # Those that "auto" tries.
    candidates: Annotated[tuple[Method, ...], Field(min_length=1)] = ("lhuc", "ivector", "ivn", "vfs")
    fmllr: bool = True
    cross: CrossModelName | None = None  # the model whose transcript the others adapt on


class FusionSection(Section):
    models: tuple[ModelName, ...] | None = Field(default=None, min_length=1)  # the recipe's own if absent
    joint: bool = False  # measure joint decoding, even if it is not among the models

    @field_validator("models")
    @classmethod
    def _each_once(cls, models: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return models and tuple(dict.fromkeys(models))


class Config(Section):
    version: Literal[1] = 1
    language: str | None = None  # its name, which the system carries
    recipe: Literal["gmm", "standard", "best"] = "standard"
    corpus: CorpusSection
    scoring: ScoringSection = ScoringSection()
    text: TextOptions = TextOptions()  # until `with_orthography` settles them
    tags: TagFilters = TagFilters()
    lexicon: LexiconSection = LexiconSection()
    lm: LmSection = LmSection()
    features: FeaturesSection = FeaturesSection()
    gmm: GmmSection = GmmSection()
    decode: DecodeOptions = DecodeOptions()
    audit: AuditSection = AuditSection()
    vad: VadSection = VadSection()
    augment: AugmentSection = AugmentSection()
    sbn: SbnSection = SbnSection()
    nnet: HybridSteps = HybridSteps(realign=1)
    semisupervised: SemisupervisedSection = SemisupervisedSection()
    adapt: AdaptSection = AdaptSection()
    encoder: EncoderOptions = EncoderOptions()
    ctc: CtcOptions = CtcOptions()
    fusion: FusionSection = FusionSection()
    search: SearchSettings = SearchSettings()

    @field_validator("encoder")
    @classmethod
    def _folder_beside_config(cls, encoder: EncoderOptions, info: ValidationInfo) -> EncoderOptions:
        folder = info.context and info.context["folder"] / os.path.expanduser(encoder.model)  # noqa: PTH111
        if folder and os.path.isdir(folder):  # noqa: PTH112
            return dataclasses.replace(encoder, model=str(real_folder(folder)))
        return encoder

    @field_validator("scoring")
    @classmethod
    def _references_need_dev(cls, scoring: ScoringSection, info: ValidationInfo) -> ScoringSection:
        if scoring.ecf and "corpus" in info.data and info.data["corpus"].dev is None:
            raise ValueError("ecf and rttm describe a development set; set corpus.dev, or remove them")
        return scoring


def load_config(path: Path, overrides: Sequence[str] = (), folder: Path | None = None) -> Config:
    """Read a config, and make its paths absolute from `folder`, or else from its own.

    Each override is `KEY=VALUE`; an empty value unsets a path.
    """
    settings = Settings(path, overrides)
    version = settings.values.get("version")
    if isinstance(version, int) and version > VERSION:
        problem = f"has version {version}, newer than this kws reads ({VERSION}); upgrade kws"
        raise InputError(problem, *settings.place(("version",)))
    try:
        return Config.model_validate(settings.values, context={"folder": folder or path.absolute().parent})
    except ValidationError as error:
        raise settings.explain(error, Config) from None
