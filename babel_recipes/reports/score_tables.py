"""`kws score --tables`: the tables of a comparison, as CSV."""

from pathlib import Path

from kws.export.own_files import OwnFiles
from kws.io.spreadsheet import format_table
from kws.scoring.tables import TABLES, Comparison


def check_tables(folder: Path) -> None:
    OwnFiles(folder).check(f"{name}.csv" for name in TABLES)


def write_tables(folder: Path, comparison: Comparison) -> None:
    files = OwnFiles(folder)
    for name in TABLES:
        table = getattr(comparison, name)
        rows = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
        files.write(f"{name}.csv", format_table(list(table.columns), rows).encode())
