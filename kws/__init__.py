"""Keyword search in speech. The names in `__all__` are the public interface; the modules below are not."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kws.base.errors import InputError
    from kws.export.added_tiers import add_tiers
    from kws.formats.ctm import TimedWord
    from kws.formats.hits import Hit
    from kws.index.index import Index, UnsearchableTerm
    from kws.results.concordance import Concordance, concordance
    from kws.results.counts import count
    from kws.results.examples import ExampleSearch
    from kws.results.headword_clips import export_headwords
    from kws.results.word_list import word_list
    from kws.scoring.tables import score_tables
    from kws.scoring.twv import Scores, score
    from kws.system.embedding import index_audio
    from kws.system.system import System
    from kws.system.watching import watch

__all__ = [
    "Concordance",
    "ExampleSearch",
    "Hit",
    "Index",
    "InputError",
    "Scores",
    "System",
    "TimedWord",
    "UnsearchableTerm",
    "add_tiers",
    "concordance",
    "count",
    "export_headwords",
    "index_audio",
    "score",
    "score_tables",
    "watch",
    "word_list",
]

# Imported on first use, so that a search does not wait for the recogniser's libraries.
_MODULES = {
    "Concordance": "results.concordance",
    "ExampleSearch": "results.examples",
    "Hit": "formats.hits",
    "Index": "index.index",
    "InputError": "base.errors",
    "Scores": "scoring.twv",
    "System": "system.system",
    "TimedWord": "formats.ctm",
    "UnsearchableTerm": "index.index",
    "add_tiers": "export.added_tiers",
    "concordance": "results.concordance",
    "count": "results.counts",
    "export_headwords": "results.headword_clips",
    "index_audio": "system.embedding",
    "score": "scoring.twv",
    "score_tables": "scoring.tables",
    "watch": "system.watching",
    "word_list": "results.word_list",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'kws' has no attribute {name!r}")
    return getattr(import_module(f"kws.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
