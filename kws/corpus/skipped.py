"""Items that are left out: the table of them, and the choice between going on and stopping."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from kws.base.errors import InputError
from kws.corpus.corpus import Skipped
from kws.io.atomic import remove_file, write_text
from kws.io.spreadsheet import format_table

OnSkip = Callable[[Skipped], None]


def write_skipped(path: Path, items: Sequence[Skipped]) -> None:
    """Write a table of the items for a spreadsheet. With none, delete it, lest an earlier one mislead."""
    if not items:
        remove_file(path)
        return
    rows = ((str(item.path), item.line, item.reason) for item in items)
    write_text(path, format_table(("file", "line", "reason"), rows, "\t"))


def refusal(why: str, items: Iterable[Skipped]) -> InputError:
    """Make one error that lists all the items."""
    return InputError("\n  ".join([f"{why}:", *map(str, items)]))


class NoUsableAudio(InputError):
    """Every file of a run is broken. `items` says how."""

    items: Sequence[Skipped] = ()


class BrokenAudio:
    """The files that one run cannot use, each with its first fault."""

    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self._by_path: dict[Path, Skipped] = {}
        self._unknown: dict[Path, Skipped] = {}  # may be no audio at all, so they stop no strict run

    @property
    def items(self) -> list[Skipped]:
        return [item for _, item in sorted((self._unknown | self._by_path).items())]

    def add_unknown(self, path: Path) -> None:
        reason = "is of no kind that kws can play; if it is audio, convert it to WAV or FLAC"
        self._unknown[path.absolute()] = Skipped(path.absolute(), None, reason)

    def add(self, item: Skipped) -> None:
        self._by_path.setdefault(item.path, item)

    def add_or_stop(self, item: Skipped) -> None:
        """Add a fault that shows during long work, where a strict run must stop at once."""
        self.add(item)
        self.check(usable=True)

    def check(self, usable: bool) -> None:
        """Stop if any file is broken and the run is strict, or no `usable` audio is left."""
        if self._by_path and not usable:
            error = NoUsableAudio(refusal("none of the audio can be used", self.items).problem)
            error.items = self.items
            raise error
        if self._by_path and self._strict:
            faults = (item for item in self.items if item.path in self._by_path)
            raise refusal(f"a strict run leaves out no recording ({len(self._by_path)} broken)", faults)

    def report(self, on_skip: OnSkip | None) -> None:
        """Tell `on_skip` of each file, or give one warning if there is no `on_skip`."""
        if on_skip:
            for item in self.items:
                on_skip(item)
        elif items := self.items:
            warnings.warn(
                f"recordings left out: {len(items)}, such as {items[0]} (`on_skip` is told of each)",
                stacklevel=3,
            )
