"""`kws corrections`."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

import typer

from babel_recipes.cli.commands.exporting import note_copies
from babel_recipes.cli.commands.options import IndexFolder
from babel_recipes.events import counted, note_items
from kws.base.errors import InputError


def corrections(
    index: IndexFolder,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A folder for the transcript of each corrected recording."),
    ] = None,
    kind: Annotated[Literal["eaf", "textgrid", "srt"], typer.Option("--format", help="Of those.")] = "eaf",
    draft: Annotated[bool, typer.Option("--draft", help="Add the lines that nobody has corrected.")] = False,
) -> None:
    """Count or export the lines that were corrected in the browser."""
    from kws.export.documents import Destination, export_timelines
    from kws.index.corrections import corrections_file
    from kws.index.glossary import Glossary
    from kws.index.index import Index
    from kws.review.corrected import corrected_seconds, timeline_of
    from kws.review.lines import LineReader

    opened = Index.open(index)
    catalogue = opened.reader.catalogue
    corrected = list(filter(catalogue.corrected_lines, catalogue.corrections))
    lines = [each for key in corrected for each in catalogue.corrections[key].values() if each[-1].checked]
    size = f"{counted(len(lines), 'line')}, {corrected_seconds(catalogue) / 60:.1f} minutes"
    print(f"{corrections_file(index)}: {size}, in {counted(len(corrected), 'recording')}")
    if any(editors := Counter(versions[-1].by for versions in lines)):
        print("by " + ", ".join(f"{name or 'no user'} ({n})" for name, n in editors.most_common()))
    rivals = [f"{own[-1].file} at {own[-1].start:.2f} s" for own in lines if len(own) > 1]
    note_items("lines that two people changed at once, where the later change holds", rivals)
    if not output:
        return
    if not lines:
        raise InputError("has no corrected lines to export; correct some in `kws app` or `kws serve`", index)
    reader, timelines = LineReader(opened.reader, Glossary(opened).written), {}
    for name in dict.fromkeys(name for name, _ in corrected):
        keys = [key for key in opened.reader.keys if key[0] == name]
        timelines[name] = timeline_of({key[1]: reader.between(key, 0, math.inf, draft) for key in keys})
    written, faults = export_timelines(
        Destination(output, kind, is_folder=True), timelines, opened.recordings
    )
    print(f"{output}: {counted(len(written), 'file')}")
    note_items("files that link to no audio", faults, every=True)
    note_copies(written)
