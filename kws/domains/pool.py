"""Corpora to select speech from, and the table of what was selected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers, no_progress
from kws.corpus.blocks import usable_recordings
from kws.corpus.corpus import Corpus, Skipped, Unnamed, Utterance, whole_recordings
from kws.corpus.detect import read_corpus
from kws.corpus.layouts import layout_of
from kws.corpus.readers import babel
from kws.corpus.readers.paths import real_folder, relative_path
from kws.corpus.readers.table import is_empty_table
from kws.corpus.sets import DEV, TEST, is_root, sets_below, words_in
from kws.corpus.skipped import BrokenAudio, refusal
from kws.corpus.split import without_overlap
from kws.domains.selection import rank
from kws.io.spreadsheet import format_table

_COLUMNS = ("audio", "channel", "start", "end", "speaker", "text", "scripted", "score", "pool")


@dataclass(frozen=True)
class Selected:
    """The selected utterances of each pool, in the pool's own order."""

    corpora: Mapping[str, Corpus]
    scores: Mapping[Utterance, float]
    skipped: Sequence[Skipped]

    def table(self, folder: Path) -> str:
        """Format the selection as a corpus to be kept in `folder`. Speakers of different pools stay apart."""
        rows = []
        for name, corpus in self.corpora.items():
            prefix = f"{name}/" * (len(self.corpora) > 1)
            for u in corpus.utterances:
                speaker = "" if isinstance(u.speaker, Unnamed) else prefix + u.speaker
                place = relative_path(u.recording.path, folder.resolve()), u.recording.channel, u.start, u.end
                rows.append(
                    (*place, speaker, u.text, "yes" if u.scripted else "no", round(self.scores[u], 3), name)
                )
        return format_table(_COLUMNS, rows, "\t")


def read_pool(path: Path, encoding: str | None = None, tiers: Sequence[str] = ()) -> Corpus:
    """Read a corpus, without the sets below `path` that are named for development or testing."""
    corpus, path = read_corpus(path, encoding, tiers), real_folder(path)
    layout = layout_of(path)
    if layout == "babel":
        sets = (
            []
            if babel.is_part(path) or not (pack := babel.find_pack(path))
            else babel.transcribed_parts(pack)
        )
    else:
        sets = sets_below(path) if is_root(path, layout) else []
    for each in sets:
        if each != path and words_in(each) & (DEV | TEST) and not is_empty_table(each):
            corpus = without_overlap(corpus, read_corpus(each, encoding, tiers), f"{each.name}'s")
    return corpus


def select(
    pools: Mapping[str, Corpus],
    like: Sequence[Path],
    hours: float | None,
    workers: Workers,
    progress: Progress = no_progress,
) -> Selected:
    """Choose the speech that is most like the target.

    The target's own recordings are never selected: they may be what a system is tested on.
    """
    broken = BrokenAudio()
    target = usable_recordings(like, broken)
    own = whole_recordings(target)
    pools = {name: without_overlap(corpus, own, "the target's") for name, corpus in pools.items()}
    skipped = [*broken.items, *(item for corpus in pools.values() for item in corpus.skipped)]
    utterances = list(dict.fromkeys(u for corpus in pools.values() for u in corpus.utterances))
    if not utterances:
        raise refusal(
            "the pool has no speech but the target's own and sets for testing; give other audio", skipped[-3:]
        )
    ranking = rank(utterances, target, workers, progress)
    count = ranking.within(hours)
    if not count:
        raise InputError(f"no utterance fits into {hours:g} hours; raise --hours")
    scores = dict(zip(ranking.utterances[:count], ranking.scores[:count].tolist(), strict=True))
    corpora, left = {}, set(scores)
    for name, corpus in pools.items():
        corpora[name] = Corpus(tuple(u for u in corpus.utterances if u in left))
        left.difference_update(corpus.utterances)
    return Selected(corpora, scores, [*skipped, *ranking.skipped])
