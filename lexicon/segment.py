"""Text without spaces, cut into a lexicon's words."""

from collections.abc import Callable, Iterable
from itertools import groupby

from lexicon.scripts import characters, clusters, is_unspaced

_LONGEST = 16  # clusters in a word that is looked up


def segment(text: str, knows: Callable[[str], bool]) -> list[str]:
    """Cut into known words, and single clusters where none fits: the fewest of those, then of all pieces.

    `text` has no spaces. Of equal cuts, the one with the longer word first wins.
    """
    parts = clusters(text)
    # For the text from each cluster on: the clusters left over, the pieces, and minus the first's size.
    best = [(0, 0, 0)] * (len(parts) + 1)
    for at in reversed(range(len(parts))):
        options = [(best[at + 1][0] + 1, best[at + 1][1] + 1, -1)]
        for end in range(at + 1, min(at + _LONGEST, len(parts)) + 1):
            if knows("".join(parts[at:end])):
                options.append((best[end][0], best[end][1] + 1, at - end))
        best[at] = min(options)
    pieces, at = [], 0
    while at < len(parts):
        end = at - best[at][2]
        pieces.append("".join(parts[at:end]))
        at = end
    return pieces


def pieces_to_pronounce(words: Iterable[str], knows: Callable[[str], bool]) -> list[str]:
    """Cut a phrase into known words and the runs between them, whatever spaces it was typed with."""
    pieces: list[str] = []
    for unspaced, run in groupby(characters(" ".join(words)), is_unspaced):
        if not unspaced:
            pieces += run
            continue
        for known, group in groupby(segment("".join(run), knows), knows):
            parts = list(group)
            pieces += parts if known else ["".join(parts)]
    return pieces
