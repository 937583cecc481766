"""Telling genres or shows apart by a support vector machine (thesis, section 4.5)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kws.corpus.corpus import Recording
from kws.domains.archive import Archive
from kws.domains.topics import train_topics

ALL = "all"
_PART = 6  # windows of an example: a recording gives several, so that a few labels will do
_FOLDS = 5
_MARGIN_COST = 10.0
_TEXT_TOPICS, _TEXT_WORDS = 16, 5000
_TEXTS_A_TOPIC = 8  # with fewer, some texts get a topic to themselves, which is like no other


@dataclass(frozen=True)
class Identified:
    """The guessed labels. A labelled recording's comes from a machine that saw neither it nor its group."""

    labels: Sequence[str]  # for each recording; "" where it has none
    guesses: Sequence[str]  # "" where it could not be judged
    agreement: np.ndarray  # (recordings,) the share of its parts that have the guess
    judged: int  # labelled recordings
    accuracy: Mapping[str, float]  # on those, by the features that were used


def identify(
    archive: Archive,
    labels: Mapping[Recording, str],
    groups: Mapping[Recording, str],
    texts: Mapping[Recording, Sequence[str]],
) -> Identified:
    """Guess every recording's label. `groups` has the speaker or series of each labelled one."""
    parts = [np.array_split(np.r_[rows], -(-(rows.stop - rows.start) // _PART)) for rows in archive.rows]
    owner = np.arange(len(parts)).repeat(list(map(len, parts)))
    views = {
        name: np.sqrt([values[part].mean(0) for own in parts for part in own])
        for name, values in {"latent domains": archive.posteriors, "backgrounds": archive.backgrounds}.items()
    }
    sound = np.hstack(list(views.values()))
    if any(map(texts.get, archive.recordings)):
        words = [texts.get(each, ()) for each in archive.recordings]
        views["topics"] = np.sqrt(text_topics(words, len(set(labels.values()))))[owner]
    views[ALL] = np.hstack(list(views.values()))
    known, group = (np.array([own.get(each, "") for each in archive.recordings]) for own in (labels, groups))
    fold = _folds(known, group)
    votes = {name: _votes(features, known[owner], fold[owner], owner) for name, features in views.items()}
    if "topics" in views:  # which only blur what the sound says, if they say nothing of the labels
        rivals = votes[ALL], _votes(sound, known[owner], fold[owner], owner)
        votes[ALL] = max(rivals, key=lambda each: (_winners(each) == known).sum())
    guesses = {name: _winners(each) for name, each in votes.items()}
    judged = (known != "") & (guesses[ALL] != "")
    accuracy = {name: float((own == known)[judged].mean()) for name, own in guesses.items() if judged.any()}
    agreement = np.array([max(own.values()) / own.total() for own in votes[ALL]])
    return Identified(known.tolist(), guesses[ALL].tolist(), agreement, int(judged.sum()), accuracy)


def text_topics(texts: Sequence[Sequence[str]], fewest: int) -> np.ndarray:
    """Find (texts, topics) posteriors, over the words that the most texts share."""
    spread = Counter(word for text in texts for word in dict.fromkeys(text))
    words = [word for word, _ in spread.most_common(_TEXT_WORDS)]
    counts = np.array([[own[word] for word in words] for own in map(Counter, texts)], np.int32)
    topics = max(fewest, min(_TEXT_TOPICS, sum(map(bool, texts)) // _TEXTS_A_TOPIC))
    return train_topics(counts, topics).posteriors(counts)


def _winners(votes: Sequence[Counter[str]]) -> np.ndarray:
    return np.array([own.most_common(1)[0][0] for own in votes])


def _folds(labels: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Give each recording a fold, or -1 if it has no label. Groups are dealt out label by label."""
    order = [n for n in np.argsort(labels, kind="stable").tolist() if labels[n]]
    dealt = {group: number % _FOLDS for number, group in enumerate(dict.fromkeys(groups[order].tolist()))}
    return np.where(labels != "", [dealt.get(group, -1) for group in groups.tolist()], -1)


def _votes(
    features: np.ndarray, labels: np.ndarray, fold: np.ndarray, owner: np.ndarray
) -> list[Counter[str]]:
    """Count, for each recording, the labels that its parts get from the other folds."""
    from sklearn.svm import SVC

    guesses = np.full_like(labels, "")
    for number in np.unique(fold):
        training = (fold != number) & (fold >= 0)
        if len(set(labels[training])) > 1:
            svm = SVC(C=_MARGIN_COST, class_weight="balanced").fit(features[training], labels[training])
            guesses[fold == number] = svm.predict(features[fold == number])
    return [Counter(own.tolist()) for own in np.split(guesses, np.flatnonzero(np.diff(owner)) + 1)]
