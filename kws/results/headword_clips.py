"""The best few clips of each headword of a dictionary, and a sheet to review them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from kws.base.errors import InputError
from kws.export.documents import audio_fault
from kws.export.hit_clips import ClipSpan, check_clips, cut_clips
from kws.export.own_files import OwnFiles
from kws.export.sheets import Sheet, check_sheet, distinct_columns
from kws.formats.dictionaries import read_dictionary
from kws.formats.hit import NOT_SEARCHED, SEARCHED_AS, Hit, TermHits, verdict_of
from kws.formats.terms import Term, plain_id
from kws.index.context import ContextReader
from kws.index.glossary import Glossary
from kws.index.index import Index
from kws.index.reader import HitOptions
from kws.index.storage import reading
from kws.results.marked_search import chance_of, marked_search
from kws.results.sentences import Sentence, sentences_of
from kws.review.verdicts import Verdicts
from lexicon.normalise import Normaliser

if TYPE_CHECKING:
    from kws.base.parallel import Progress

_JOINS = "-="  # at the end of an affix or a clitic that joins its host
_LISTENING = ("clip", "verdict", "match", "sentence", "translation", "probability", "transcribed", "speaker")
_PLACE = ("file", "channel", "start", "end", "term", "note")
_SHORTLIST = 20  # hits for each clip that is wanted, in a large index


class HeadwordClips(NamedTuple):
    """What an export wrote. Each headword is in `clips` or in `missing`."""

    sheet: Path
    clips: dict[str, list[Path]]  # by headword, the best first
    missing: dict[str, str]  # by headword, the reason
    faults: list[str]  # recordings that have gone or changed


def export_headwords(
    index: Index,
    dictionary: Path | str,
    folder: Path | str,
    *,
    best: int = 3,
    sentence: bool = False,
    context: float = 0.1,
    min_probability: float = 0.5,
    format: str = "xlsx",
    literal: bool = False,
    writing_system: str | None = None,
    encoding: str | None = None,
    verdicts: Verdicts = True,
    jobs: int | None = None,
    progress: "Progress | None" = None,
) -> HeadwordClips:
    """Cut the `best` clips of each headword of a LIFT or Toolbox file or a table, and write `review.xlsx`.

    A clip is the word with `context` seconds on each side, or else the whole `sentence`. An affix such as
    `-manta` is found in the words that have it, unless headwords are `literal`.
    """
    folder, reader = Path(folder), index.reader
    HitOptions(min_probability, limit=best)
    if not 0 <= context < math.inf:
        raise InputError(f"a clip cannot have {context} seconds of context; give a number such as 0.1")
    check_sheet(table := folder / f"review.{format}")
    headwords = read_dictionary(Path(dictionary), encoding, writing_system)
    audio = {r[:2]: r for r in index.recordings}
    if audio and not any(r.path for r in audio.values()):
        raise InputError(f"no clip can be cut, as {audio_fault(index.recordings[0])}")
    fault_of = cache(lambda key: audio_fault(audio[key]))
    faults: dict[str, None] = {}

    def can_be_cut(hit: Hit) -> bool:
        if fault := fault_of((hit.file, hit.channel)):
            faults[fault] = None
        return not fault

    terms = [_term(headword.text, reader.manifest.normaliser, literal) for headword in headwords]
    limit = _SHORTLIST * best if reader.is_large else None
    found = marked_search(index, terms, verdicts, limit=limit, jobs=jobs, progress=progress)
    likely = [
        [h for h in r.hits if chance_of(h) >= min_probability and verdict_of(h) != "wrong"] for r in found
    ]
    chosen = [
        replace(result, hits=tuple(_best_first(list(filter(can_be_cut, own)))[:best]))
        for result, own in zip(found, likely, strict=True)
    ]
    hits = [hit for result in chosen for hit in result.hits]
    with reading(reader.folder):
        sentences = sentences_of(hits, ContextReader(reader, Glossary(index).written))
    spans = [
        ClipSpan(name, audio[hit.file, hit.channel], *(said[:2] if sentence else _padded(hit, context)))
        for name, hit, said in zip(check_clips(folder, chosen, table.name), hits, sentences, strict=True)
    ]

    carried = distinct_columns(
        (name for each in headwords for name in each.columns), ("headword", *_LISTENING, *_PLACE), "term_"
    )
    export, rows, cuts = HeadwordClips(table, {}, {}, []), [], zip(spans, sentences, strict=True)
    with OwnFiles(folder).together() as write:
        uncut = cut_clips(spans, write, progress)
        for headword, result, own in zip(headwords, chosen, likely, strict=True):
            entry = {"headword": headword.text, "term": result.term.text}
            entry |= {carried[name]: value for name, value in headword.columns.items()}
            for hit, (span, said) in zip(result.hits, cuts, strict=False):
                if span.name not in uncut:
                    export.clips.setdefault(headword.text, []).append(folder / span.name)
                    rows.append(entry | _cells(hit, result, said, Path(span.name)))
            if headword.text not in export.clips:
                export.missing[headword.text] = _why_none(result, own, min_probability)
                rows.append({**entry, "note": export.missing[headword.text]})
        columns = ("headword", *carried.values(), *_LISTENING, *_PLACE)
        write(table.name, Sheet("review", columns, rows).format(format))
    return export._replace(faults=list(dict.fromkeys([*faults, *uncut.values()])))


def _term(text: str, normaliser: Normaliser, literal: bool) -> Term:
    """Make `-manta` the pattern `*manta`. A sign that is a letter stays, and so does a question's mark."""
    bare, searched = text.strip(_JOINS), text
    if bare and not literal and normaliser.words(text) == normaliser.words(bare):
        searched = "*" * (text[0] in _JOINS) + bare + "*" * (text[-1] in _JOINS)
    return Term(plain_id(text), searched, literal=literal or not {"*", "|"} & {*searched})


def _best_first(hits: Sequence[Hit]) -> list[Hit]:
    """Put hits marked right first, and then transcribed ones. Of hits about as likely, vary the speaker."""
    earlier, keys = Counter[str](), {}
    # Of two that are as sure, the longer is likelier to be said with care.
    for hit in sorted(hits, key=lambda hit: (-chance_of(hit), not verdict_of(hit), hit.start - hit.end)):
        voice = hit.speaker or hit.file
        keys[hit] = (
            not verdict_of(hit),
            not hit.transcribed,
            -min(int(10 * chance_of(hit)), 9),
            earlier[voice],
        )
        earlier[voice] += 1
    return sorted(keys, key=keys.__getitem__)


def _padded(hit: Hit, context: float) -> tuple[float, float]:
    return max(hit.start - context, 0.0), hit.end + context


def _cells(hit: Hit, result: TermHits, said: Sentence, clip: Path) -> dict[str, object]:
    return {
        "clip": clip,
        "verdict": verdict_of(hit),
        "match": hit.form,
        "sentence": said.text,
        "translation": hit.translation,
        "probability": round(hit.probability, 3),
        "transcribed": "yes" if hit.transcribed else "",
        "speaker": hit.speaker,
        "file": hit.file,
        "channel": hit.channel,
        "start": round(hit.start, 3),
        "end": round(hit.end, 3),
        "note": result.searched_as and SEARCHED_AS + result.searched_as,
    }


def _why_none(result: TermHits, likely: Sequence[Hit], least: float) -> str:
    if result.unsearchable:
        return NOT_SEARCHED + result.unsearchable
    return (
        "the audio of its hits cannot be read" if likely else f"no hit has a probability of {least:g} or more"
    )
