"""Which channels of a file are recognised, and what a user should be told of its audio."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from kws.audio.files import audio_info, damaged_at, read_channels
from kws.audio.level import clipped_share, gain_for
from kws.audio.likeness import channel_groups
from kws.base.errors import InputError
from kws.base.parallel import Workers
from kws.corpus.corpus import Recording, Skipped
from kws.corpus.skipped import BrokenAudio

Result = TypeVar("Result")

AUTO, EACH = "auto", "each"
_EXCERPTS, _EXCERPT_SECONDS = 8, 3.0
_PARALLEL_FROM = 600.0  # seconds of audio; less is read before processes would have started
_SHOWN = 10
MERGED, COPY, CLIPPED, DAMAGED = "channels", "copy", "clipped", "damaged"  # kinds of note
_HEADINGS = {
    MERGED: "files with the same speech in several channels",
    COPY: "copies of a sound, which is indexed once",
    CLIPPED: "clipped recordings",
    DAMAGED: "damaged recordings",
}


class Survey(NamedTuple):
    groups: list[list[int]]  # of channels; the first of each is recognised, and stands for the rest
    notes: dict[int, list[tuple[str, str]]]  # the kind and text of each, by the channel that is kept
    levelled: bool  # whether the audio is too quiet or too loud to be recognised as it is


def channel_choice(channels: str | int) -> str:
    """Check a choice of channels, and give it as it is stored."""
    text = str(channels).lower()
    if text not in (AUTO, EACH) and not (text.isascii() and text.isdecimal() and int(text)):
        raise InputError(f'the channels must be auto, each or a number from 1, not "{channels}"')
    return text.lstrip("0")


def survey(choice: str, path: Path) -> Survey:
    """Apply a choice of channels to a file, and look for clipping and damage in those that are kept."""
    info = audio_info(path)
    if choice == AUTO:
        groups = channel_groups(path)
    elif choice == EACH:
        groups = [[channel] for channel in range(1, info.channels + 1)]
    elif int(choice) <= info.channels:
        groups = [[int(choice)]]
    else:
        raise InputError(f"has no channel {choice}; give it in a run of its own, with --channels auto", path)
    length = min(_EXCERPT_SECONDS, info.seconds / _EXCERPTS)
    starts = (np.arange(_EXCERPTS) + 0.5) * info.seconds / _EXCERPTS - length / 2
    spans = (
        [(start, start + length) for start in starts] if length == _EXCERPT_SECONDS else [(0, info.seconds)]
    )
    samples = np.concatenate([read_channels(path, info.sample_rate, *span) for span in spans])
    notes: dict[int, list[tuple[str, str]]] = {group[0]: [] for group in groups}
    for kept, *others in groups:
        if others:
            *most, last = map(str, sorted([kept, *others]))
            same = f"channels {', '.join(most)} and {last} hold the same speech"
            notes[kept].append((MERGED, f"{same}, so channel {kept} is kept (--channels each keeps all)"))
        if share := clipped_share(samples[:, kept - 1]):
            subject = f"channel {kept} is" if len(groups) > 1 else "is"
            text = f"{subject} badly clipped ({share:.0%} of its samples), so words may be missed"
            notes[kept].append((CLIPPED, text))
    if times := damaged_at(path):
        where = f"at {times[0]:.1f} s" + (f" and {len(times) - 1} more places" if times[1:] else "")
        effect = "what is lost counts as silence, and later times rest on an estimate of its length"
        notes[groups[0][0]].append((DAMAGED, f"is damaged {where}; {effect}"))
    return Survey(groups, notes, any(gain_for(samples[:, n - 1], info.sample_rate) != 1 for n in notes))


def map_files(
    task: Callable[[Path], Result], seconds: Mapping[Path, float], workers: Workers, broken: BrokenAudio
) -> dict[Path, Result]:
    """Run `task` on each file, given the length of each. Those that cannot be read join `broken`."""
    if len(seconds) < 2 or sum(seconds.values()) < _PARALLEL_FROM:
        workers = Workers(1)
    results = {}
    for path, result in zip(seconds, workers.map(partial(_or_fault, task), seconds), strict=True):
        if isinstance(result, Skipped):
            broken.add(result)
        else:
            results[path] = result
    return results


def _or_fault(task: Callable[[Path], Result], path: Path) -> Result | Skipped:
    try:
        return task(path)
    except InputError as error:
        return Skipped(path, None, error.problem)


def surveys_of(
    seconds: Mapping[Path, float], choices: Mapping[Path, str], workers: Workers, broken: BrokenAudio
) -> dict[Path, Survey]:
    by_choice: dict[str, dict[Path, float]] = defaultdict(dict)
    for path, length in seconds.items():
        by_choice[choices[path]][path] = length
    tasks = ((partial(survey, choice), files) for choice, files in by_choice.items())
    return {path: each for task in tasks for path, each in map_files(*task, workers, broken).items()}


def chosen_channels(
    recordings: Sequence[Recording], channels: str | int, workers: Workers, broken: BrokenAudio
) -> list[Recording]:
    """Keep the channels that are to be recognised, and warn of what was found."""
    seconds = {recording.path: recording.seconds for recording in recordings}
    surveys = map_files(partial(survey, channel_choice(channels)), seconds, workers, broken)
    broken.check(usable=bool(surveys))
    tell((path, *note) for path, each in surveys.items() for notes in each.notes.values() for note in notes)
    return [r for r in recordings if r.path in surveys and r.channel in surveys[r.path].notes]


def tell(notes: Iterable[tuple[Path, str, str]], table: Path | None = None) -> None:
    """Warn of the notes on files: of all, or of the first few of each kind if a `table` has them all."""
    kinds = defaultdict(list)
    for path, kind, note in notes:
        kinds[kind].append(f"{path}: {note}")
    for kind, lines in kinds.items():
        shown = [*lines[:_SHOWN], f"and more, listed in {table}"] if table and lines[_SHOWN:] else lines
        warnings.warn("\n  ".join([f"{_HEADINGS[kind]}: {len(lines)}", *shown]), stacklevel=4)
