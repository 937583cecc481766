"""Which verdicts still stand, and which hits of an index they fall on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from kws.formats.hits import Hit
from kws.index.index import Index
from kws.postings.coincidence import coincide
from kws.postings.shard import IndexedRecording
from kws.review.verdicts import Verdict


def sound_of(recording: IndexedRecording) -> str:
    """Identify a recording as verdicts do: by its sound, else its file's bytes, else its name."""
    return recording.sound or recording.digest or _named(recording)


def _named(recording: IndexedRecording) -> str:
    return f"name:{recording.name}"


class Review:
    """A verdict holds for the same words in the same audio, under any name and at nearly the same time."""

    def __init__(self, index: Index, verdicts: Iterable[Verdict] = ()) -> None:
        self.normaliser = index.reader.manifest.normaliser
        # A term is known by the words that are searched for, so that a respelt one has the same verdicts.
        self.words_of = cache(index.reader.searcher.identity)
        self.literal = index.reader.searcher.literal
        self.by_name = {(r.name, r.channel): r for r in index.recordings}
        self.by_sound: dict[tuple[str, int], list[IndexedRecording]] = defaultdict(list)
        for recording in self.by_name.values():
            self.by_sound[sound_of(recording), recording.channel].append(recording)
        # Verdicts may know a recording by a copy or channel that was left out, by its file's bytes as the
        # first release did, or by its name if its audio has come since.
        recordings = self.by_name.values()
        self._known = {other: r for r in recordings for other in r.stands_for} | {
            (digest, r.channel): r
            for r in recordings
            for digest in (_named(r), r.retagged, r.digest, r.sound)
            if digest
        }
        self._latest: dict[tuple[tuple[str, ...], str, int], list[Verdict]] = {}
        self._overruled: dict[tuple[tuple[str, ...], str, int], list[Verdict]] = {}  # by other listeners
        self.extend(verdicts)

    def extend(self, verdicts: Iterable[Verdict]) -> None:
        """Take in verdicts, oldest first. The latest on a hit stands, and each listener's last is kept.

        To take one's own back uncovers another listener's. Whoever has none on the hit takes back all.
        """
        for verdict in verdicts:
            if recording := self._known.get((verdict.digest, verdict.channel)):
                delay = dict(recording.delays).get(verdict.digest, 0)
                start, end = max(0, verdict.start - delay), verdict.end - delay
                verdict = verdict._replace(
                    digest=sound_of(recording), channel=recording.channel, start=start, end=end
                )
            key = self.words_of(verdict.term), verdict.digest, verdict.channel
            latest, overruled = self._latest.get(key, []), self._overruled.get(key, [])
            earlier = [each for each in (*overruled, *latest) if coincide(each, verdict)]
            kept = [each for each in earlier if each.by != verdict.by]
            if verdict.right is not None:
                kept.append(verdict)
            elif kept == earlier:
                kept = []
            self._overruled[key] = [each for each in overruled if each not in earlier] + kept[:-1]
            self._latest[key] = [each for each in latest if each not in earlier] + kept[-1:]

    def holds(self, verdict: Verdict) -> bool:
        """Tell whether the index has the audio that a verdict is on."""
        return (verdict.digest, verdict.channel) in self._known

    def against(self, verdict: Verdict) -> list[Verdict]:
        """List what other listeners said of a standing verdict's hit, where they said the opposite."""
        others = self._overruled.get((self.words_of(verdict.term), verdict.digest, verdict.channel), ())
        return [each for each in others if each.right != verdict.right and coincide(each, verdict)]

    def __iter__(self) -> Iterator[Verdict]:
        """Yield the verdicts that still stand, on audio that the index holds."""
        return self._where(held=True)

    @property
    def strays(self) -> list[Verdict]:
        """The verdicts on audio that has been removed or changed. They hold again if it comes back."""
        return list(self._where(held=False))

    def of_term(self, text: str) -> list[Verdict]:
        """List the standing verdicts on a term, in audio that the index holds."""
        words = self.words_of(text)
        latest = self._latest.copy().items()  # another thread may be adding to it
        return [each for key, own in latest if key[0] == words and key[1:] in self.by_sound for each in own]

    def count(self, right: bool) -> int:
        return sum(verdict.right == right for verdict in self)

    def on(self, hit: Hit) -> Verdict | None:
        key = self.words_of(hit.term), sound_of(self.by_name[hit.file, hit.channel]), hit.channel
        return next((each for each in reversed(self._latest.get(key, ())) if coincide(each, hit)), None)

    def _where(self, held: bool) -> Iterator[Verdict]:
        for (_, digest, channel), verdicts in self._latest.items():
            if ((digest, channel) in self.by_sound) == held:
                yield from verdicts
