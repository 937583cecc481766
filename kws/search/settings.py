"""How a system searches. These live apart so that reading a config imports nothing heavy."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from kws.search.methods.registry import METHODS, optional_methods
from lexicon.normalise import Normaliser

SubwordKind = Literal["multigram", "sentencepiece", "syllable"]
Decision = Literal["learnt", "thresholds", "sum-to-one"]
if TYPE_CHECKING:
    Method = str
else:
    Method = Literal[optional_methods()]  # ways to find a term beside its words in the word lattices


@dataclass(frozen=True)
class SubwordOptions:
    """How subwords are made and decoded. The beams are narrow, as short units make far denser lattices."""

    pieces: int = 500  # of more than one phone
    order: int = 3
    beam: float = 12.0
    max_active: int = 2000
    lattice_beam: float = 6.0
    step: Literal[1, 2, 3] = 1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < float("inf"):
                raise ValueError(f"{name} must be above 0, not {value}")


@dataclass(frozen=True)
class SearchSettings:
    units: tuple[SubwordKind, ...] = ("multigram",)  # each kind is decoded and indexed
    subwords: SubwordOptions = SubwordOptions()
    methods: tuple[Method, ...] = ("subwords", "fuzzy", "proxies", "phones")
    decision: Decision = "learnt"
    network_steps: int = 2000  # batches that train the method "network"
    # Classes of letters for patterns, by name. The letters are a list, or are parted by spaces.
    classes: dict[str, str | tuple[str, ...]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.methods and not self.units and all(METHODS[name].needs_subwords for name in self.methods):
            raise ValueError("these methods search subwords; name some in units, or choose other methods")
        if self.network_steps < 1:
            raise ValueError(f"network_steps must be above 0, not {self.network_steps}")
        for name, letters in self.classes.items():
            if not re.fullmatch(r"[\w-]+", name) or not _listed(letters):
                raise ValueError(
                    f'the class {name!r} needs a name of one word and letters, as in vowel = "a i u"'
                )

    def letter_classes(self, normaliser: Normaliser) -> dict[str, list[str]]:
        """Give each class's letters as the system's words have them."""
        return {
            name: ["".join(normaliser.words(each)) or each for each in _listed(letters)]
            for name, letters in self.classes.items()
        }


def _listed(letters: str | tuple[str, ...]) -> list[str]:
    """List a class's letters. In a text with no spaces or commas, each character is one."""
    if not isinstance(letters, str):
        return " ".join(letters).split()
    listed = letters.replace(",", " ").split()
    return re.findall(r".[\u0300-\u036f]*", listed[0]) if len(listed) == 1 else listed
