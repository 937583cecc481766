"""`kws recurring`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import IndexFolder
from babel_recipes.cli.commands.subcorpus import Where, subcorpus
from babel_recipes.cli.tables import table
from babel_recipes.events import activity, counted, note, note_items

_CLIPS = 3  # of a group


def recurring(
    index: IndexFolder,
    groups: Annotated[int, typer.Option(min=1, max=200, help="The most groups to find.")] = 20,
    where: Where = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A new folder, to get a folder of clips for each group."),
    ] = None,
) -> None:
    """Group the stretches of speech that recur most, as words to name first."""
    from kws.audio.files import wav_bytes
    from kws.export.documents import audio_fault
    from kws.index.index import Index
    from kws.io.atomic import check_vacant, new_folder, write_bytes
    from kws.io.fields import legible
    from kws.results.examples import ExampleSearch, examples_folder

    if output:
        check_vacant(output)
    part = subcorpus(Index.open(index), where, False)
    with activity("recurring") as progress:
        found = ExampleSearch(part, verdicts=False).recurring(groups, progress=progress)
    if not found:
        return note("Nothing recurs clearly enough in this speech.")
    if output:
        recordings, faults = {(each.name, each.channel): each for each in part.recordings}, set[str]()
        with new_folder(output) as draft:
            for group in found:
                for number, hit in enumerate(group.hits[:_CLIPS], 1):
                    if fault := audio_fault(recording := recordings[hit.file, hit.channel]):
                        faults.add(fault)
                    else:
                        clip = wav_bytes(recording.path, hit.channel, hit.start, hit.end)
                        write_bytes(draft / group.term.text / f"{number}.wav", clip)
        note_items("recordings that gave no clip", sorted(faults))
    rows = [["group", "stretches", "recordings", "file", "channel", "start", "end"]]
    for group in found:
        best, sizes = group.hits[0], (len(group.hits), len({hit.file for hit in group.hits}))
        place = best.file, str(best.channel), f"{best.start:.2f}", f"{best.end:.2f}"
        rows.append([group.term.text, *map(str, sizes), *place])
    print(legible(table(rows, left=("file",))))
    if output:
        note(
            f"Wrote the clips of {counted(len(found), 'group')} to {output}. To make a group a term, "
            f"name its folder for the word and move it into {examples_folder(index)}."
        )
