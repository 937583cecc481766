"""The entries of Kaldi's `wav.scp`. A pipe is never run: one that only converts is read as its input file."""

import re
import shlex
from pathlib import Path

from kws.errors import InputError

# What each program may be given besides its input. These options change only the format, never the timing.
_SOX_FORMAT = r"(?: (?:-[trbe] \S+|-c 1|-[GRq]))*"
_CONVERTERS = {
    "cat": r" (?P<file>\S+)",
    "flac": r"(?: (?:-[cds]+|--decode|--stdout|--silent))+ (?P<file>\S+)",
    "sox": rf"(?: -t \S+| -[GRq])* (?P<file>\S+){_SOX_FORMAT} -(?: remix (?P<channel>\d))?",
    "sph2pipe": r"(?: (?:-f \w+|-p|-c (?P<channel>\d)))* (?P<file>\S+)",
}


def audio_source(entry: str, path: Path, line: int) -> tuple[str, int | None]:
    """The audio file that `entry` reads, and the channel if it chooses one."""
    if not entry.endswith("|"):
        return entry, None
    try:
        program, *arguments = shlex.split(entry[:-1])
    except ValueError:
        program, arguments = "", []
    pattern = _CONVERTERS.get(Path(program).name)
    # Text files hold no NUL, so it can stand for a space inside a quoted argument.
    found = pattern and re.fullmatch(pattern, "".join(" " + a.replace(" ", "\0") for a in arguments))
    if not found or re.search(r"[|;&$`<>]", entry[:-1]):
        raise InputError(
            "is a command, and kws never runs one; convert the audio yourself and list the file instead",
            path,
            line,
        )
    channel = found.groupdict().get("channel")
    return found["file"].replace("\0", " "), int(channel) if channel else None
