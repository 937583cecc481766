"""Tables as plain text, for a terminal."""

from collections.abc import Collection, Mapping, Sequence
from itertools import starmap


def table(rows: Sequence[Sequence[str]], left: Collection[str] = ()) -> str:
    """Align the first column and those headed `left` to the left, and the rest to the right."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(number: int, cell: str) -> str:
        gap = " " * (widths[number] - cell_len(cell))
        return cell + gap if number == 0 or rows[0][number] in left else gap + cell

    return "\n".join("  ".join(starmap(padded, enumerate(row))) for row in rows)


def results_table(systems: Mapping[str, Mapping[str, float]]) -> str:
    rows = [["system", "WER", "CER", "word recall", "ATWV", "MTWV", "UBTWV", "STWV"]]
    for name, scores in systems.items():
        rates = (f"{scores[key]:.1f}" for key in ("wer", "cer", "word_recall"))
        rows.append([name, *rates, *(f"{scores[key]:.3f}" for key in ("atwv", "mtwv", "ubtwv", "stwv"))])
    return table(rows)
