"""Every kind of model, by name. A new kind is a file in this folder and a line in `MODELS`."""

from collections.abc import Iterable
from functools import reduce
from operator import or_

from kws.acoustic.family import Family
from kws.base.errors import InputError
from kws.recogniser.models import ctc, tied_states
from kws.recogniser.models.kind import ModelKind, Reads

MODELS = {
    kind.name: kind
    for kind in (
        tied_states.GMM,
        tied_states.TANDEM,
        tied_states.DNN,
        tied_states.JOINT,
        tied_states.ENCODER_TANDEM,
        tied_states.ENCODER_DNN,
        tied_states.TRANSCRIPT,
        ctc.CTC,
    )
}


def model_kind(name: str) -> ModelKind:
    if name not in MODELS:
        raise InputError(f'the system has a model "{name}", which this version lacks; upgrade kws')
    return MODELS[name]


def read_by(models: Iterable[str]) -> Reads:
    """Give all that any of the named models reads."""
    return reduce(or_, (model_kind(name).reads for name in models), Reads.NOTHING)


def adaptable_parts(models: Iterable[str]) -> dict[str, Family]:
    """Give the family of each model that has one, among the named models and those they are made of."""
    kinds = (part for kind in map(model_kind, models) for part in (*kind.made_of, kind))
    return {kind.name: kind.family for kind in kinds if kind.family}
