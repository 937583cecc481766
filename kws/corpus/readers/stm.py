"""NIST's segment time marks: file, channel, speaker, start, end, perhaps <labels>, and the words."""

import re
from pathlib import Path

from kws.base.errors import InputError
from kws.corpus.corpus import Corpus
from kws.corpus.readers.collector import Collector, from_field
from kws.corpus.readers.paths import AudioFinder, files_below, real_folder
from kws.corpus.tags import tokens
from kws.io.fields import number
from kws.io.text import read_lines

SUFFIXES = (".stm", ".stm.gz")
_NO_SPEECH = {"ignore_time_segment_in_scoring", "inter_segment_gap", "excluded_region"}
_ALTERNATIVES = re.compile(r"\{([^{}/]*)/[^{}]*\}")


def read_stm(path: Path, encoding: str | None = None) -> Corpus:
    """Read one STM file, or all that are below a folder."""
    path = real_folder(path)
    finder, collector = AudioFinder(path if path.is_dir() else path.parent), Collector()
    for file in files_below(path, SUFFIXES) if path.is_dir() else [path]:
        for line, text in enumerate(read_lines(file, encoding), 1):
            if (row := text.split()) and not row[0].startswith(";;"):
                _add(collector, finder, row, file, line)
    return collector.corpus()


def _add(collector: Collector, finder: AudioFinder, row: list[str], path: Path, line: int) -> None:
    if len(row) < 5:
        raise InputError(f"has {len(row)} fields; write `FILE CHANNEL SPEAKER START END WORDS`", path, line)
    name, side, speaker, first, last, *words = row
    start, end = number(first, "the start", path, line), number(last, "the end", path, line)
    # A tag that we know, such as <unk>, is the first word and no label.
    if words and re.fullmatch("<.*>", words[0]) and next(tokens(words[0]))[1] in ("other", "word"):
        del words[0]
    text = _ALTERNATIVES.sub(lambda found: found[1].replace("@", ""), " ".join(words))
    if not text.strip() or {speaker.lower(), text.lower()} & _NO_SPEECH:
        return
    name = from_field(name)
    if not (audio := finder.find(name, near=path.parent)):
        return collector.skip(path, line, f"no one audio file is called {name}; put {name}.wav beside it")
    audio = real_folder(audio)
    channel = collector.channel_of(audio, side, path, line)
    collector.add(path, line, audio, text, start=start, end=end, channel=channel, speaker=from_field(speaker))
