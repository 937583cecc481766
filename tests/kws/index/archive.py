"""A small index with voices and transcripts that are known."""

import numpy as np

from kws.index.index import Index
from kws.index.transcript import TranscribedUtterance, TranscribedWord, transcript_cells
from kws.index.writer import IndexWriter
from kws.postings.packed import pack
from tests.kws.search.planted import recording, writer


def spoken(name, *words, voices=None, folder="audio", confidence=0.9, seconds=None, cells=(), channel=1):
    """Each word fills two seconds, and is a turn of one of `voices`."""
    entry, contents = recording(
        name,
        *((200, word) for word in words),
        seconds=seconds or 2.0 * len(words),
        digest=name,
        channel=channel,
    )
    own = dict(cells)
    if voices is not None:
        own["turns"] = np.array([(200 * n, 200 * n + 200, v) for n, v in enumerate(voices)], np.int32)
        own["confidence"] = np.array([confidence], np.float32)
    return pack(entry._replace(path=f"/archive/{folder}/{name.rpartition('~')[2]}.wav"), contents, cells=own)


def transcribed(*rows):
    """Each row is (start, end, speaker, text, translation). Its words share the time equally."""
    utterances, words = [TranscribedUtterance(*row) for row in rows], []
    for number, u in enumerate(utterances):
        edges = np.linspace(u.start, u.end, len(u.text.split()) + 1).tolist()
        words += (
            TranscribedWord(word.lower(), word, *edges[n : n + 2], number)
            for n, word in enumerate(u.text.split())
        )
    return transcript_cells("story.eaf", "digest", utterances, words)


def indexed(folder, *shards):
    IndexWriter.add(writer(folder), shards)
    return Index.open(folder)


def places(hits):
    return sorted((hit.file, hit.start) for hit in hits)
