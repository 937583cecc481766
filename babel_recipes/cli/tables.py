"""Tables as plain text, for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any


def table(rows: Sequence[Sequence[str]]) -> str:
    """Align the first column to the left and the rest to the right, as text that no terminal cuts short."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([label + " " * (widths[0] - cell_len(label)), *map(str.rjust, cells, widths[1:])])
        for label, *cells in rows
    )


def results_table(systems: Mapping[str, Mapping[str, float]], tested_on: Mapping[str, Any] | None) -> str:
    """Give the scores, and under them what they hold for. `tested_on` has the fields of a `DevSet`."""
    from babel_recipes.reports.caveats import notes_on_test

    rows = [["system", "WER", "CER", "word recall", "ATWV", "MTWV", "UBTWV", "STWV"]]
    for name, scores in systems.items():
        rates = (f"{scores[key]:.1f}" for key in ("wer", "cer", "word_recall"))
        rows.append([name, *rates, *(f"{scores[key]:.3f}" for key in ("atwv", "mtwv", "ubtwv", "stwv"))])
    return "\n".join([table(rows), *notes_on_test(tested_on)])
