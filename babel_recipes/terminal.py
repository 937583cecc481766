"""Notes and progress, on stderr."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kws.parallel import Progress

_LOG_SECONDS = 30.0  # between progress lines where stderr is a file
_EXAMPLES = 3


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def note_items(what: str, items: Sequence[object]) -> None:
    """Say how many there are, if any, and show the first few."""
    if items:
        more = ["..."] if len(items) > _EXAMPLES else []
        note("\n  ".join([f"{what}: {len(items)}", *map(str, items[:_EXAMPLES]), *more]))


@contextmanager
def progress_bar(title: str) -> Iterator["Progress"]:
    """A bar on a terminal; elsewhere a line now and then."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(done: float, total: float) -> None:
            nonlocal last
            if time.monotonic() - last > _LOG_SECONDS and done < total:
                last = time.monotonic()
                note(f"{title}: {done / total:.0%}")

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress as Bars

    with Bars(console=Console(stderr=True), transient=True) as bars:
        task = bars.add_task(title, total=None)
        yield lambda done, total: bars.update(task, completed=done, total=total)


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left and the rest to the right, as plain text that no terminal cuts short."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([label + " " * (widths[0] - cell_len(label)), *map(str.rjust, cells, widths[1:])])
        for label, *cells in rows
    )
