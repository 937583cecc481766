"""Every search method, and the features that they give the calibrator.

To add one, write a `SearchFunction` (see `interface.py`) in a new file here, and give it an entry in
`METHODS`. This module imports no method, so that reading a config or an index loads only what it uses.
"""

from typing import NamedTuple


class SearchMethod(NamedTuple):
    search: str  # "module:function"
    trust: float  # multiplies its spans' weights; where methods overlap, the heaviest span gives the times
    features: tuple[str, ...] = ()  # the names of those that its `Proposal.describe` gives
    # Whether its weights are lattice posteriors. They then count in decisions, and give two more features:
    # the log weight, named as the method, and "NAME certainty", which is -ln(1 - weight).
    posteriors: bool = False
    optional: bool = True  # if so, it runs only where the setting `search.methods` names it
    needs_subwords: bool = False


METHODS = {
    "words": SearchMethod("kws.search.methods.lattices:words", 1.0, posteriors=True, optional=False),
    "subwords": SearchMethod(
        "kws.search.methods.lattices:exact_subwords", 0.5, posteriors=True, needs_subwords=True
    ),
    "fuzzy": SearchMethod(
        "kws.search.methods.lattices:fuzzy_subwords", 0.1, posteriors=True, needs_subwords=True
    ),
    "proxies": SearchMethod("kws.search.methods.lattices:proxies", 0.05, posteriors=True),
    "phones": SearchMethod(
        "kws.search.methods.phones:search",
        1e-12,
        ("mean cost", "total cost", "worst phone", "short phones", "misfit"),
    ),
    "surroundings": SearchMethod(
        "kws.search.methods.surroundings:search",
        0.0,
        ("word start", "word end", "piece start", "piece end", "rival"),
        optional=False,
    ),
    "network": SearchMethod("kws.search.methods.network:search", 1e-18, ("network mean", "network peak")),
}

QUERY_FEATURES = "known", "phones", "several words", "pace"  # those that need no method


def optional_methods() -> tuple[str, ...]:
    return tuple(name for name, method in METHODS.items() if method.optional)


def posterior_methods() -> tuple[str, ...]:
    return tuple(name for name, method in METHODS.items() if method.posteriors)


def feature_names() -> tuple[str, ...]:
    """List the columns of a candidate's features.

    Stored calibrators choose theirs by name, so one may be added or moved, but never renamed or redefined.
    """
    weighted = posterior_methods()
    return (
        *weighted,
        *(f"{name} certainty" for name in weighted),
        *QUERY_FEATURES,
        *(name for method in METHODS.values() for name in method.features),
    )
