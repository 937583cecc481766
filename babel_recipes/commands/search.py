"""`kws search`."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.commands.options import Encoding, Jobs
from babel_recipes.terminal import progress_bar, table
from kws.errors import InputError

if TYPE_CHECKING:
    from kws.formats.hits import Hit, TermHits
    from kws.formats.terms import TermList

_TABLE_LIMIT = 20
_NAMED_TERMS = 3  # unsearchable terms that the summary spells out


def search(
    index: Annotated[Path, typer.Argument(help="The folder that `kws index` wrote.")],
    term: Annotated[list[str] | None, typer.Argument(help="Words, or phrases in quotes.")] = None,
    terms: Annotated[Path | None, typer.Option(help="A list of terms: kwlist XML, or a term a line.")] = None,
    example: Annotated[
        list[Path] | None, typer.Option(metavar="CLIP", help="Audio of a word or phrase to find; repeatable.")
    ] = None,
    system: Annotated[
        Path | None, typer.Option(help="For --example: the system that made the index, if it has moved.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write a hit list: .xml (kwslist), .csv or .json.")
    ] = None,
    limit: Annotated[
        int | None,
        typer.Option(
            min=0, help=f"Most hits a term, 0 for all. By default {_TABLE_LIMIT} in the table, else all."
        ),
    ] = None,
    min_probability: Annotated[float, typer.Option(help="Leave out hits that are less likely.")] = 0.0,
    false_alarm_cost: Annotated[
        float, typer.Option(help="Against a miss, as in NIST's term-weighted value. More accepts fewer hits.")
    ] = 999.9,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON hit list, not the table.")] = False,
    encoding: Encoding = None,
    jobs: Jobs = None,
) -> None:
    """Find where words or phrases are spoken, best hits first."""
    from kws.formats.fields import legible
    from kws.formats.hits import format_json, write_hits
    from kws.search.index import Index

    if sum(map(bool, (term, terms, example))) != 1:
        raise InputError(
            'give either terms, as in `kws search INDEX "a term"`, or a list with --terms, '
            "or audio with --example"
        )
    if system and not example:
        raise InputError("only a search by --example needs a system; leave out --system")
    wanted = _term_list(term or [], terms, encoding)
    if output:
        _check_output(output, index, terms)
    opened = Index.open(index)
    if not opened.seconds:
        print("note: the index holds no audio; add some with `kws index`", file=sys.stderr)
    if opened.advance_terms:
        count = len(opened.advance_terms)
        print(f"note: the index was made with terms known in advance ({count:,})", file=sys.stderr)
    options = {"min_probability": min_probability, "false_alarm_cost": false_alarm_cost}
    if example:
        from kws.system import System

        listener = System.load(system) if system else System.for_index(opened)
        results = listener.search_examples(opened, example, **options)
    else:
        with progress_bar("search") if terms else nullcontext() as progress:
            results = opened.search_terms(wanted, **options, jobs=jobs, progress=progress)
    if not (output or as_json):
        shown = _TABLE_LIMIT if limit is None else limit
        print(legible("\n\n".join(_describe(result, shown) for result in results)))
        if terms:
            print(legible(_summary(results)), file=sys.stderr)
        return
    if limit:
        results = [replace(result, hits=result.hits[:limit]) for result in results]
    if output:
        write_hits(output, results, wanted)
    if as_json:
        print(format_json(results), end="")
    print(legible(_summary(results)), file=sys.stderr)


def _term_list(texts: Sequence[str], path: Path | None, encoding: str | None) -> "TermList":
    from kws.formats.terms import Term, plain_terms, read_terms

    if path:
        return read_terms(path, encoding)
    wanted = plain_terms(texts)
    if not all(text.strip() for text in texts):  # often an unset shell variable, so it must be reported
        return replace(wanted, terms=(*wanted, Term("KW-empty", "")))
    return wanted


def _check_output(output: Path, index: Path, terms: Path | None) -> None:
    from kws.formats.hits import hit_list_format
    from kws.search.storage import MANIFEST

    hit_list_format(output)
    if output.resolve() in [path.resolve() for path in (index / MANIFEST, terms) if path]:
        raise InputError("is an input of this search; give the hit list another name", output)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _describe(result: "TermHits", limit: int) -> str:
    name, hits = f'"{result.term.text}"', result.hits
    if result.unsearchable:
        return f"{name} cannot be searched: {result.unsearchable}"
    if result.unknown_words:
        name += f" (by sound, as the vocabulary lacks {', '.join(result.unknown_words)})"
    if not hits:
        return f"{name}: no hits"
    shown = hits[: limit or None]
    lines = [f"{name}: {_count(len(hits), 'hit')}, {sum(hit.decision for hit in hits)} accepted"]
    lines += _table(shown)
    if len(shown) < len(hits):
        lines.append(f"  and {len(hits) - len(shown)} more; --limit 0 shows all")
    return "\n".join(lines)


def _table(hits: Sequence["Hit"]) -> list[str]:
    rows = [["file", "channel", "start", "end", "probability", "score", "decision"]]
    for hit in hits:
        figures = f"{hit.start:.2f}", f"{hit.end:.2f}", f"{hit.probability:.4f}", f"{hit.score:.4f}"
        rows.append([hit.file, str(hit.channel), *figures, "YES" if hit.decision else "NO"])
    return [f"  {line}" for line in table(rows).split("\n")]


def _summary(results: Sequence["TermHits"]) -> str:
    hits = [hit for result in results for hit in result.hits]
    failed = [result for result in results if result.unsearchable]
    accepted = sum(hit.decision for hit in hits)
    lines = [f"{_count(len(results), 'term')}: {_count(len(hits), 'hit')}, {accepted} accepted"]
    if failed:
        lines.append(f"{_count(len(failed), 'term')} could not be searched:")
        lines += [f'  "{result.term.text}": {result.unsearchable}' for result in failed[:_NAMED_TERMS]]
    if len(failed) > _NAMED_TERMS:
        lines.append(f"  and {len(failed) - _NAMED_TERMS} more, each marked in the results")
    return "\n".join(lines)
