"""Finding an index's audio in a new place, which needs no system."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from kws.audio.files import sound_digest
from kws.base.errors import InputError
from kws.corpus.blocks import find_recordings
from kws.index.editor import IndexEditor
from kws.index.originals import LENGTH_SLACK, file_stamp, has_changed
from kws.io.store import file_digest
from kws.postings.shard import IndexedRecording


def relink(index: IndexEditor, paths: Iterable[Path | str]) -> list[IndexedRecording]:
    """Look below `paths` for the audio of recordings that have lost theirs, and return those found."""
    lost = [r for r in index.recordings if r.digest and (not file_stamp(r.path) or has_changed(r))]
    files = {r.path: r.seconds for r in find_recordings(paths, lambda _: None)}
    lengths = sorted(r.seconds for r in lost)
    by_digest = defaultdict(list)
    for path, seconds in files.items():
        if bisect(lengths, seconds - LENGTH_SLACK) < bisect(lengths, seconds + LENGTH_SLACK):
            with suppress(InputError):
                by_digest[file_digest(path)].append(path)
    known = {digest for r in index.recordings for digest in (r.digest, r.retagged)}
    if any(r.sound and r.digest not in by_digest and r.retagged not in by_digest for r in lost):
        for same in [same for digest, same in by_digest.items() if digest not in known]:
            with suppress(InputError):
                by_digest[sound_digest(same[0])] += same
    found = []
    for r in lost:
        if same := [path for digest in (r.digest, r.retagged, r.sound) for path in by_digest.get(digest, ())]:
            found.append(r._replace(path=str(min(same, key=lambda path: path.name != Path(r.path).name))))
    index.update({(r.name, r.channel): r for r in found})
    return found
