"""The voices among a corpus's utterances, where its labels do not tell them apart."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from kws.corpus.corpus import Utterance
from kws.features.extract import FeatureOptions
from kws.features.shard import raw_utterances
from kws.features.speakers import cluster_segments

_SHORTEST = 30.0  # seconds: less cannot hold two voices with enough to adapt on
_LONGEST = 1800.0  # clustered at once, which bounds the memory
_OPTIONS = FeatureOptions(sample_rate=8000)


def worth_clustering(utterances: Iterable[Utterance]) -> list[list[Utterance]]:
    """Group utterances by label and recording, in time order, where they could hold two voices."""
    groups = defaultdict(list)
    for u in utterances:
        groups[u.recording, u.speaker, u.start // _LONGEST].append(u)
    return [
        sorted(group, key=lambda u: u.start)
        for group in groups.values()
        if len(group) > 1 and sum(u.seconds for u in group) >= _SHORTEST
    ]


def voices_of(group: Sequence[Utterance]) -> list[int]:
    return cluster_segments(list(raw_utterances(tuple(group), _OPTIONS)), _OPTIONS).tolist()
