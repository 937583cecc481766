"""`kws combine`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from babel_recipes.cli.commands.options import Encoding
from babel_recipes.events import counted, note, note_items, warn
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.combining.streams import Stream
    from kws.formats.ctm import TimedWord
    from kws.formats.hit import Hit

Timed = TypeVar("Timed", "TimedWord", "Hit")


def combine(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CTM files, or hit lists, of the same audio; the best first."),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A CTM file; or a hit list: .xml, .csv or .json. Default: stdout."
        ),
    ] = None,
    weights: Annotated[
        list[float] | None,
        typer.Option("--weight", help="Once for each file, in their order. Default: equal."),
    ] = None,
    terms: Annotated[
        Path | None, typer.Option(help="The term list, if the hit lists do not name their terms alike.")
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Vote over the transcripts of several systems (ROVER), or merge their hit lists."""
    from kws.formats.hits import is_hit_list

    weights = weights or [1.0] * len(files)
    if len(files) < 2:
        raise InputError("combining takes at least two files; name another")
    if len(weights) != len(files) or not all(0 < weight < math.inf for weight in weights):
        raise InputError(f"give --weight {len(files)} times, once for each file, with numbers above 0")
    if output and output.resolve() in map(Path.resolve, files):
        raise InputError("is one of the files to combine, and would be lost; choose another name", output)
    kinds = [is_hit_list(path, encoding) for path in files]
    if len(set(kinds)) > 1:
        problem = f"is a hit list, and {files[kinds.index(False)]} is not; combine files of one kind"
        raise InputError(problem, files[kinds.index(True)])
    if kinds[0]:
        _combine_hit_lists(files, weights, output, terms, encoding)
    else:
        _combine_transcripts(files, weights, output, encoding)


def _combine_transcripts(
    files: Sequence[Path], weights: Sequence[float], output: Path | None, encoding: str | None
) -> None:
    from kws.combining.rover import rover
    from kws.export.own_files import check_ctm
    from kws.formats.ctm import format_ctm, read_ctm, write_ctm

    if output:
        check_ctm(output)
    transcripts = [read_ctm(path, encoding) for path in files]
    names = _common_stream_names(files, transcripts)
    _note_missing(
        "recordings", files, [{f"{file} {channel}" for file, channel in own.values()} for own in names]
    )
    transcripts = [[_renamed(word, new) for word in own] for own, new in zip(transcripts, names, strict=True)]
    words = rover(transcripts, weights)
    if output:
        write_ctm(output, words)
        note(f"Wrote {counted(len(words), 'word')} to {output}.")
    else:
        print(format_ctm(words), end="")


def _combine_hit_lists(
    files: Sequence[Path],
    weights: Sequence[float],
    output: Path | None,
    path: Path | None,
    encoding: str | None,
) -> None:
    from kws.combining.hit_lists import merge_hit_lists, read_hit_lists
    from kws.export.own_files import check_hit_list
    from kws.formats.hits import format_kwslist, hit_list_format, write_hits

    if output:
        hit_list_format(output)
        check_hit_list(output)
    lists, terms = read_hit_lists(files, path, encoding)
    _note_missing("terms", files, [{r.term.text or r.term.id for r in own if r.hits} for own in lists])
    names = _common_stream_names(files, [[hit for result in own for hit in result.hits] for own in lists])
    lists = [
        [replace(result, hits=tuple(_renamed(hit, new) for hit in result.hits)) for result in own]
        for own, new in zip(lists, names, strict=True)
    ]
    merged = merge_hit_lists(lists, weights)
    if output:
        write_hits(output, merged, terms)
        note(f"Wrote {counted(sum(len(result.hits) for result in merged), 'hit')} to {output}.")
    else:
        print(format_kwslist(merged, terms), end="")


def _common_stream_names(
    files: Sequence[Path], items: Sequence[Sequence[Timed]]
) -> list[dict["Stream", "Stream"]]:
    from kws.combining.streams import common_names

    names = common_names([dict.fromkeys((each.file, each.channel) for each in own) for own in items])
    for path, own in zip(files, names, strict=True):
        others = {stream for other in names if other is not own for stream in other.values()}
        if own and others and others.isdisjoint(own.values()):
            warn(f"{path} shares no recording with the other files; check its names and channels")
    return names


def _renamed(item: Timed, names: dict["Stream", "Stream"]) -> Timed:
    file, channel = names[item.file, item.channel]
    return replace(item, file=file, channel=channel)


def _note_missing(what: str, files: Sequence[Path], names: Sequence[set[str]]) -> None:
    for path, own in zip(files, names, strict=True):
        note_items(f"{what} that {path} has nothing of, and so no say in", sorted(set().union(*names) - own))
