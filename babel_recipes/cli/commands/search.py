"""`kws search`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from babel_recipes.cli.commands.concordance import ConcordanceFile, ContextWords, Kwic, SortBy, kwic_text
from babel_recipes.cli.commands.exporting import (
    AddTo,
    Format,
    check_add_to,
    destination,
    note_added,
    note_written,
)
from babel_recipes.cli.commands.forms import form_lines, note_caveats
from babel_recipes.cli.commands.options import Cluster, Encoding, IndexFolder, Jobs, LiteralTerms
from babel_recipes.cli.commands.subcorpus import NoTranscripts, Where, subcorpus
from babel_recipes.cli.commands.verdicts import NoVerdicts, VerdictFile, verdict_choice, verdict_log
from babel_recipes.cli.tables import table
from babel_recipes.events import activity, counted, first_few, note, note_items
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.base.parallel import Progress
    from kws.export.added_tiers import TierAdder
    from kws.export.documents import Destination
    from kws.formats.hits import Hit, TermHits
    from kws.formats.terms import TermList
    from kws.index.index import Index
    from kws.review.verdicts import Verdict

_TABLE_LIMIT = 20
_EARLIER = "note: files from before this search, which it left as they were"
_NAMED_TERMS = 3  # unsearchable terms that the summary spells out


def search(
    index: IndexFolder,
    term: Annotated[
        list[str] | None, typer.Argument(help="Words, or phrases and patterns in quotes: 'wawa*', 'a|b'.")
    ] = None,
    terms: Annotated[
        Path | None, typer.Option(help="A list of terms: kwlist XML, a table, or a term a line.")
    ] = None,
    example: Annotated[
        list[Path] | None, typer.Option(metavar="CLIP", help="Audio of a word or phrase to find; repeatable.")
    ] = None,
    examples: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Clips to find: WORD.wav, or several as WORD.1.wav or in a folder WORD."
        ),
    ] = None,
    system: Annotated[
        Path | None, typer.Option(help="For --example: the system that made the index, if it has moved.")
    ] = None,
    where: Where = None,
    no_transcripts: NoTranscripts = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A hit list (.xml for kwslist, .csv, .json), or accepted hits as .eaf, .TextGrid or .srt.",
        ),
    ] = None,
    kind: Format = None,
    add_to: AddTo = None,
    concordance: ConcordanceFile = None,
    kwic: Kwic = False,
    sort: SortBy = None,
    words: ContextWords = None,
    clips: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Cut the audio of each accepted hit into this folder.")
    ] = None,
    context: Annotated[
        float,
        typer.Option(min=0, max=600, metavar="SECONDS", help="Audio before and after the hit in a clip."),
    ] = 0.5,
    all_hits: Annotated[
        bool, typer.Option("--all-hits", help="Put rejected hits in clips, tiers, subtitles and --kwic too.")
    ] = False,
    limit: Annotated[
        int | None,
        typer.Option(
            min=0, help=f"Most hits a term, 0 for all. By default {_TABLE_LIMIT} in the table, else all."
        ),
    ] = None,
    min_probability: Annotated[float, typer.Option(help="Leave out hits that are less likely.")] = 0.0,
    false_alarm_cost: Annotated[
        float | None,
        typer.Option(
            help="Decide by NIST's rule at this cost; more accepts fewer hits. It is 999.9 for a kwlist or a "
            "kwslist. Otherwise a hit is accepted if it is likelier right than wrong."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON hit list, not the table.")] = False,
    forms: Annotated[
        bool,
        typer.Option("--forms", help="Print every form that was found, with counts, in place of the hits."),
    ] = False,
    literal: LiteralTerms = False,
    verdicts: VerdictFile = None,
    no_verdicts: NoVerdicts = False,
    encoding: Encoding = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Find where words, phrases or patterns are spoken, the likeliest first."""
    from kws.formats.hits import format_json, write_hits
    from kws.index.index import Index
    from kws.io.fields import legible
    from kws.results.marked_search import with_named_terms
    from kws.review.marked_hits import likeliest_first
    from kws.search.decision.threshold import BETA

    if sum(map(bool, (term, terms, example, examples))) != 1:
        raise InputError(
            'give either terms, as in `kws search INDEX "a term"`, or a list with --terms, '
            "or audio with --example or --examples"
        )
    is_spoken = bool(example or examples)
    if system and not is_spoken:
        raise InputError("only a search by --example needs a system; leave out --system")
    if math.isnan(context):
        raise InputError("--context must be a number of seconds, such as 0.5")
    verdict_choice(verdicts, no_verdicts)
    kwic = kwic or (not concordance and (bool(sort) or words is not None))
    if kwic and (as_json or forms):
        raise InputError(
            "a concordance is printed in place of --json and --forms; write it with --concordance"
        )
    wanted = _term_list(term or [], terms, encoding)
    copies, output = (check_add_to(output, kind), None) if add_to else (None, output)
    export = destination(output, kind)
    if export and export.is_table:
        output, export = export.table("hits"), None
    if output:
        _check_output(output, export, index, terms)
    opened, adder = Index.open(index), None
    if add_to and copies:
        from kws.export.added_tiers import TierAdder

        adder = TierAdder(add_to, copies, opened.recordings, encoding)
    if concordance or kwic:
        from kws.results.concordance import WORDS, Concordance

        _check_concordance(concordance, output, opened, sort or ())
    marks = () if no_verdicts else verdict_log(index, verdicts).read()
    if clips and opened.recordings and not any(recording.path for recording in opened.recordings):
        from kws.export.documents import audio_fault

        raise InputError(f"no clip can be cut, as {audio_fault(opened.recordings[0])}")
    if not opened.seconds:
        note("note: the index holds no audio; add some with `kws index`")
    kwslist = output and not export and output.suffix.lower() == ".xml"
    if (kwslist or wanted.is_kwlist) and opened.reader.catalogue.has_transcripts and not no_transcripts:
        note("note: a kwlist or a kwslist is for scoring, so it gets what was heard, and no transcribed hit")
        no_transcripts = True
    opened = subcorpus(opened, where, no_transcripts)
    if opened.advance_terms:
        count = len(opened.advance_terms)
        note(f"note: the index was made with terms known in advance ({count:,})")
    if kwslist and false_alarm_cost is None:
        false_alarm_cost = BETA
    options: dict[str, Any] = {"min_probability": min_probability, "false_alarm_cost": false_alarm_cost}
    shown = _TABLE_LIMIT if limit is None else limit
    # Where a search of everything is quick, it also gives the number of hits.
    is_written = output or adder or concordance
    is_glance = not (is_written or clips or as_json or forms or kwic)
    best = (shown if is_glance else limit) if opened.reader.is_large and not is_spoken else None
    with activity("search") as progress:
        # A kwslist scores the system, so no verdict sharpens it.
        followed = verdict_choice(verdicts, no_verdicts) if not kwslist else False
        if is_spoken:
            results = _by_example(opened, examples or example or [], system, followed, progress, options)
        else:
            results = with_named_terms(opened, followed).search_terms(
                wanted,
                limit=best or None,
                **options,
                literal=literal,
                jobs=jobs,
                cluster=cluster,
                progress=progress,
            )
    # A kwslist is for scoring the system, and has no place for a probability or a verdict.
    if not kwslist:
        results = _reviewed(list(map(likeliest_first, results)), opened, marks)
    elif marks:
        note("note: a kwslist holds the system's own decisions; .csv and .json follow your marks")
    kept = [replace(result, hits=result.hits[: limit or None]) for result in results]
    # Files come first, so that `| head` cannot cut them short.
    cut = _export(kept, opened, export, adder, clips, context, all_hits) if export or adder or clips else {}
    if concordance or kwic:
        lines = Concordance.of(opened, kept, WORDS if words is None else words)
        lines = lines.sorted("decision", *sort) if sort else lines
    if concordance:
        lines.sheet(cut.get).write(concordance)
        advice = "" if clips else " With --clips FOLDER, each accepted hit links to its own clip."
        note(f"Wrote {counted(len(lines), 'line')} to {concordance}.{advice}")
    if output and not export:
        write_hits(output, kept, wanted)
    if as_json:
        print(format_json(kept), end="")
    elif kwic:
        print(legible(kwic_text(lines, all_hits)))
    elif forms or not is_written:
        print(legible("\n\n".join(_describe(result, shown, forms) for result in results)))
    note_caveats(results, opened)
    if best:
        note(f"note: only the likeliest places were searched, for the best {best:,}; --limit 0 searches all")
    if is_written or as_json or terms:
        note(legible(_summary(kept if is_written or as_json else results)))


def _by_example(
    index: "Index",
    clips: Path | list[Path],
    system: Path | None,
    verdicts: Path | bool,
    progress: "Progress",
    options: dict[str, Any],
) -> list["TermHits"]:
    from kws.recogniser.clips import named_clips
    from kws.results.examples import ExampleSearch, clips_in

    named = clips_in(clips) if isinstance(clips, Path) else {t.text: [path] for t, path in named_clips(clips)}
    try:
        system = system or index.reader.find_system()
    except InputError:
        if not index.reader.is_embedded:
            raise
        if not index.reader.has_no_system:
            note("note: the index's system is not found, so less is found; name its folder with --system")
        return ExampleSearch(index, verdicts).search(named, progress=progress, **options)
    from kws.system.system import System

    return System.load(system).search_examples(index, named, verdicts=verdicts, **options)


def _reviewed(results: list["TermHits"], index: "Index", marks: Sequence["Verdict"]) -> list["TermHits"]:
    from kws.formats.hit import verdict_of
    from kws.review.marked_hits import with_verdicts
    from kws.review.review import Review

    if not marks:
        return results
    reviewed = with_verdicts(results, Review(index, marks))
    if marked := sum(bool(verdict_of(hit)) for result in reviewed for hit in result.hits):
        note(f"note: your marks decide {counted(marked, 'hit')}; to score the system, add --no-verdicts")
    return reviewed


def _export(
    results: Sequence["TermHits"],
    index: "Index",
    export: "Destination | None",
    adder: "TierAdder | None",
    clips: Path | None,
    context: float,
    all_hits: bool,
) -> dict["Hit", Path]:
    """Write tiers, subtitles and clips, and give the clip of each hit that has one."""
    from kws.export.documents import export_hits
    from kws.export.hit_clips import TABLE, check_clips, write_clips

    chosen = [replace(each, hits=tuple(h for h in each.hits if h.decision or all_hits)) for each in results]
    hits = [hit for result in chosen for hit in result.hits]
    if rejected := sum(len(result.hits) for result in results) - len(hits):
        note(f"note: only accepted hits are exported; --all-hits adds the {rejected:,} rejected")
    if clips and (export or adder):
        check_clips(clips, chosen)
    if adder:
        note_added("hits", adder.add(hits))
    if export:
        written, faults = export_hits(export, hits, index.recordings)
        note_written(counted(len(hits), "hit"), written)
        note_items("warning: recordings whose ELAN files link to no audio", faults, every=True)
        note_items(_EARLIER, export.earlier(written))
    if not clips:
        return {}
    with activity("clips") as progress:
        written, faults, by_hit = write_clips(clips, chosen, index.recordings, context, progress)
    if faults and not written:
        raise InputError("\n  ".join(["no clip could be cut:", *first_few(faults)]))
    note(f"Wrote {counted(len(written), 'clip')}, listed in {clips / TABLE}.")
    note_items("recordings whose hits have no clip", faults)
    note_items(_EARLIER, sorted(set(clips.glob("*.wav")) - set(written)))
    return by_hit


def _term_list(texts: Sequence[str], path: Path | None, encoding: str | None) -> "TermList":
    from kws.formats.terms import Term, plain_terms, read_terms

    if path:
        return read_terms(path, encoding)
    wanted = plain_terms(texts)
    if not all(text.strip() for text in texts):  # often an unset shell variable, so it must be reported
        return replace(wanted, terms=(*wanted, Term("KW-empty", "")))
    return wanted


def _check_output(output: Path, export: "Destination | None", index: Path, terms: Path | None) -> None:
    from kws.export.own_files import check_hit_list
    from kws.index.storage import MANIFEST

    if not export and output.suffix.lower() not in (".xml", ".csv", ".json"):
        raise InputError(
            "its name gives no format; end it with .xml, .csv, .json, .eaf, .TextGrid or .srt, "
            "or add --format to write into a folder",
            output,
        )
    if output.resolve() in [path.resolve() for path in (index / MANIFEST, terms) if path]:
        raise InputError("is an input of this search; give the hit list another name", output)
    if not export:
        check_hit_list(output)


def _check_concordance(path: Path | None, output: Path | None, index: "Index", sort: Sequence[str]) -> None:
    from kws.export.sheets import check_sheet
    from kws.results.concordance import sort_column

    if path:
        if output and output.resolve() == path.resolve():
            raise InputError("is named by both -o and --concordance; give each its own name", path)
        check_sheet(path)
    for name in sort:
        sort_column(index, name)


def _describe(result: "TermHits", limit: int, forms_only: bool = False) -> str:
    from kws.formats.hit import term_heading

    name, hits = term_heading(result), result.hits
    if result.unsearchable:
        return f"{name} cannot be searched: {result.unsearchable}"
    if not hits:
        return f"{name}: no hits"
    shown = hits[: limit or None]
    lines = [f"{name}: {counted(len(hits), 'hit')}, {sum(hit.decision for hit in hits)} accepted"]
    lines += form_lines(result, every=forms_only)
    if forms_only:
        return "\n".join(lines)
    lines += [""] * result.is_pattern + _table(shown, result.is_pattern)
    if len(shown) < len(hits):
        lines.append(f"  and {len(hits) - len(shown)} more; --limit 0 shows all")
    return "\n".join(lines)


def _table(hits: Sequence["Hit"], with_forms: bool = False) -> list[str]:
    from kws.formats.hit import verdict_of

    rows = [["file", "channel", "start", "end", "probability", "decision"]]
    for hit in hits:
        figures = f"{hit.start:.2f}", f"{hit.end:.2f}", f"{hit.probability:.4f}"
        rows.append([hit.file, str(hit.channel), *figures, "YES" if hit.decision else "NO"])
    says_no_more = all(hit.speaker == f"{hit.file}#1" for hit in hits)  # than the file does
    further = {
        "verdict": list(map(verdict_of, hits)),
        "match": [hit.form for hit in hits] if with_forms else [],
        "speaker": [] if says_no_more else [hit.speaker for hit in hits],
        "source": ["transcribed" if hit.transcribed else "" for hit in hits],
        "translation": [hit.translation for hit in hits],
    }
    for heading, cells in further.items():
        if any(cells):
            rows = [[*row, cell] for row, cell in zip(rows, [heading, *cells], strict=True)]
    return [f"  {line}".rstrip() for line in table(rows, left=("speaker", "translation")).split("\n")]


def _summary(results: Sequence["TermHits"]) -> str:
    from kws.formats.hit import respelt_lines

    hits = [hit for result in results for hit in result.hits]
    failed = [result for result in results if result.unsearchable]
    accepted = sum(hit.decision for hit in hits)
    lines = [f"{counted(len(results), 'term')}: {counted(len(hits), 'hit')}, {accepted} accepted"]
    if failed:
        lines.append(f"{counted(len(failed), 'term')} could not be searched:")
        lines += [f'  "{result.term.text}": {result.unsearchable}' for result in failed[:_NAMED_TERMS]]
    if len(failed) > _NAMED_TERMS:
        lines.append(f"  and {len(failed) - _NAMED_TERMS} more, each marked in the results")
    return "\n".join(lines + respelt_lines(results, _NAMED_TERMS))
