"""What a corpus holds, in counts."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from kws.corpus.corpus import Corpus
from kws.corpus.tags import WORD_KINDS, TagFilter, tokens
from lexicon.normalise import Normaliser


@dataclass(frozen=True)
class Statistics:
    """A corpus's counts. Fragments are words, and tags are not. Each mapping has its commonest key first."""

    utterances: int
    speakers: int
    recordings: int
    seconds: float  # of the utterances, not of the files
    scripted_seconds: float
    words: int
    vocabulary: int
    fragments: int
    mispronounced: int
    truncated: int
    sample_rates: dict[int, int]  # recordings at each rate
    tags: dict[str, int]
    unlisted_tags: list[str]
    alphabet: dict[str, int]  # characters of the normalised words


def statistics(corpus: Corpus, normaliser: Normaliser) -> Statistics:
    seen = Counter(token for utterance in corpus.utterances for token in tokens(utterance.text))
    words, tags, kinds, alphabet = (Counter[str]() for _ in range(4))
    for (token, kind), count in seen.items():
        kinds[kind] += count
        if kind not in WORD_KINDS:
            tags[token] += count
            continue
        for word in normaliser.words(token):
            words[word] += count
            for character in word:
                alphabet[character] += count
    return Statistics(
        utterances=len(corpus.utterances),
        speakers=len(corpus.speakers),
        recordings=len(corpus.recordings),
        seconds=round(corpus.seconds, 3),
        scripted_seconds=round(sum(u.seconds for u in corpus.utterances if u.scripted), 3),
        words=words.total(),
        vocabulary=len(words),
        fragments=kinds["fragment"],
        mispronounced=kinds["mispronounced"],
        truncated=kinds["truncated"],
        sample_rates=dict(Counter(recording.sample_rate for recording in corpus.recordings).most_common()),
        tags=dict(tags.most_common()),
        unlisted_tags=sorted(token for token, kind in seen if kind == "other"),
        alphabet=dict(alphabet.most_common()),
    )


def word_counts(texts: Iterable[str], tag_filter: TagFilter, normaliser: Normaliser) -> Counter[str]:
    return Counter(word for text in texts for word in tag_filter.words(text, normaliser) or ())
