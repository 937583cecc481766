"""Toolkits name one recording differently: with a folder or an extension, and with channels from 0 or 1."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import PureWindowsPath

from kws.corpus.readers.collector import from_field
from kws.corpus.readers.paths import name_key

Stream = tuple[str, int]  # a file and a channel


def common_names(systems: Sequence[Collection[Stream]]) -> list[dict[Stream, Stream]]:
    """Name each system's streams as the first system that has them does. Namesakes stay as they are."""
    first: dict[str, str] = {}
    result = []
    for streams in systems:
        keys = {file: name_key(PureWindowsPath(from_field(file)).name) for file, _ in streams}
        counts, from_zero = Counter(keys.values()), any(not channel for _, channel in streams)
        names = {
            file: first.setdefault(key, file) if counts[key] == 1 else file for file, key in keys.items()
        }
        result.append({(file, channel): (names[file], channel + from_zero) for file, channel in streams})
    return result
