"""The forms that a pattern found, as `kws search` shows them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from babel_recipes.cli.tables import table
from babel_recipes.events import counted, note

if TYPE_CHECKING:
    from kws.formats.hits import TermHits
    from kws.index.index import Index

_LIKELIEST = 10  # forms that are shown above the hits


def form_lines(result: "TermHits", every: bool = False) -> list[str]:
    """Lay out a pattern's forms with their counts: `every` one, or else the likeliest."""
    forms = result.forms if result.is_pattern or every else []
    shown = forms[: None if every else _LIKELIEST]
    rows = [[each.form, f"{each.expected:.1f}", str(each.accepted), str(each.hits)] for each in shown]
    lines = table([["form", "expected", "accepted", "hits"], *rows]).split("\n") if rows else []
    if rest := len(forms) - len(shown):
        lines.append(f"and {counted(rest, 'more form')}; --forms lists all, and NOT FORM leaves one out")
    return [f"  {line}" for line in lines]


def note_caveats(results: Sequence["TermHits"], index: "Index") -> None:
    """Say once what the index lacks for wildcards."""
    searched = (each.term.text for each in results if each.is_pattern and not each.unsearchable)
    if caveat := next(filter(None, map(index.reader.searcher.caveat, searched)), None):
        note(f"note: {caveat}")
