"""Keyword search in speech. The names in `__all__` are the public interface; the modules below are not."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kws.base.errors import InputError
    from kws.formats.ctm import TimedWord
    from kws.formats.hits import Hit
    from kws.index.index import Index, UnsearchableTerm
    from kws.scoring.tables import score_tables
    from kws.scoring.twv import Scores, score
    from kws.system.system import System

__all__ = [
    "Hit",
    "Index",
    "InputError",
    "Scores",
    "System",
    "TimedWord",
    "UnsearchableTerm",
    "score",
    "score_tables",
]

# Imported on first use, so that a search does not wait for the recogniser's libraries.
_MODULES = {
    "Hit": "formats.hits",
    "Index": "index.index",
    "InputError": "base.errors",
    "Scores": "scoring.twv",
    "System": "system.system",
    "TimedWord": "formats.ctm",
    "UnsearchableTerm": "index.index",
    "score": "scoring.twv",
    "score_tables": "scoring.tables",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'kws' has no attribute {name!r}")
    return getattr(import_module(f"kws.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
