"""Tables as plain text, for a terminal."""

from collections.abc import Mapping, Sequence


def table(rows: Sequence[Sequence[str]]) -> str:
    """Align the first column to the left and the rest to the right, as text that no terminal cuts short."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([label + " " * (widths[0] - cell_len(label)), *map(str.rjust, cells, widths[1:])])
        for label, *cells in rows
    )


def results_table(systems: Mapping[str, Mapping[str, float]]) -> str:
    rows = [["system", "WER", "CER", "word recall", "ATWV", "MTWV", "UBTWV", "STWV"]]
    for name, scores in systems.items():
        rates = (f"{scores[key]:.1f}" for key in ("wer", "cer", "word_recall"))
        rows.append([name, *rates, *(f"{scores[key]:.3f}" for key in ("atwv", "mtwv", "ubtwv", "stwv"))])
    return table(rows)
