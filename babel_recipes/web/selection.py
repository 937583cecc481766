"""Which hits of a term a request asks for, and what is said of the term itself."""

from dataclasses import replace
from typing import Any, NamedTuple

from babel_recipes.web.requests import DownloadSelection, HitSelection, TermSelection
from babel_recipes.web.service import Snapshot
from kws.base.errors import InputError
from kws.formats.hit import Hit, TermHits
from kws.io.fields import legible
from kws.review.marked_hits import verdict_on, with_verdicts

LONG_SHOT = 0.1  # a hit that is less likely


class SelectedHits(NamedTuple):
    hits: list[Hit]  # in the order that was asked for
    long_shots: int  # those that pass the other filters, whether or not they are among `hits`
    files: list[str]  # the recording of each hit that would be listed but for its place, probability or mark


def with_wanted_forms(result: TermHits, wanted: TermSelection) -> TermHits:
    unwanted = set(wanted.without)
    return replace(result, hits=tuple(hit for hit in result.hits if legible(hit.form) not in unwanted))


def select_hits(snapshot: Snapshot, result: TermHits, wanted: HitSelection) -> SelectedHits:
    review, hits, files, long_shots = snapshot.review_as_of(wanted.as_of), [], [], 0
    for hit in with_wanted_forms(result, wanted).hits:
        file, verdict = legible(hit.file), verdict_on(hit, review) or "unheard"
        is_long_shot = hit.probability < LONG_SHOT and verdict != "right"
        passes = hit.probability >= wanted.min_probability
        passes = passes and wanted.file in ("", file) and wanted.marked in ("", verdict)
        long_shots += passes and is_long_shot
        if wanted.long_shots or not is_long_shot:
            files.append(file)
            hits += [hit] * passes
    return SelectedHits(snapshot.sorted(hits, wanted.sort) if wanted.sort else hits, long_shots, files)


def to_download(snapshot: Snapshot, result: TermHits, wanted: DownloadSelection) -> TermHits:
    """Select hits for a file, in which a verdict outranks the system's decision."""
    if not (hits := select_hits(snapshot, result, wanted).hits):
        raise InputError("there are no such hits to download; change the term or the filters")
    if wanted.verdict and not (hits := [h for h in hits if verdict_on(h, snapshot.review) == wanted.verdict]):
        option = "“Only those marked right”" if wanted.verdict == "right" else "verdict=wrong"
        raise InputError(
            f"there are no such hits to download, as none is marked {wanted.verdict}; turn off {option}"
        )
    return with_verdicts([replace(result, hits=tuple(hits))], snapshot.review)[0]


def term_facts(snapshot: Snapshot, result: TermHits, text: str) -> dict[str, Any]:
    """Give the keys that a search and a count have in common."""
    verdicts = ((hit, verdict_on(hit, snapshot.review)) for hit in result.hits)
    forms = [each._replace(form=legible(each.form))._asdict() for each in result.forms]
    is_searched_pattern = result.is_pattern and not result.unsearchable
    return {
        "term": result.term.text,
        "probably_said": any(verdict == "right" if verdict else hit.decision for hit, verdict in verdicts),
        "unsearchable": result.unsearchable,
        "unknown_words": result.unknown_words,
        "searched_as": result.searched_as,
        **({"forms": forms} if result.is_pattern else {}),
        "caveat": snapshot.index.reader.searcher.caveat(text) if is_searched_pattern else None,
        "pronunciations": snapshot.glossary.pronunciations(text),
        "near_spellings": snapshot.glossary.near_spellings(text),
        "terms_known_in_advance": result.in_advance,
    }
