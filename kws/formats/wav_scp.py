"""The entries of Kaldi's `wav.scp`. A pipe is never run: one that only converts is read as its input file."""

import re
import shlex
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.converters import CONVERTERS, MIX, PIPE, NotAConversion

# A word as the shell sees it, so long as it has nothing to expand.
_WORD = r"""(?:[^\s'"\\|&;<>()$`*?]|\\.|'[^']*'|"(?:[^"\\$`]|\\.)*")++"""
_TOKEN = re.compile(rf"\s*(?:(?:2>|<)\s*/dev/null(?![^\s|])|(?P<mark>[|<])|(?P<word>{_WORD}))", re.ASCII)


def audio_source(entry: str, path: Path, line: int) -> tuple[str, int | None, bool]:
    """Find the file that `entry` reads, the channel if it chooses one, and whether it mixes them all."""
    if not entry.endswith("|"):
        return entry, None, False
    try:
        file, choices = _follow(_commands(entry))
        if any(choice not in (MIX, 1) for choice in choices[1:]):
            raise NotAConversion("it chooses a channel that is not there")
    except NotAConversion as error:
        # To the shell a Unicode space is part of a name. Where that makes no sense, it separates words.
        if (spaced := re.sub(r"\s", " ", entry)) != entry:
            return audio_source(spaced, path, line)
        advice = "convert the audio yourself and list the file instead"
        if error.cuts:
            advice = "take that out, and give the times in `segments`"
        raise InputError(f"is a command, and kws never runs one; {error}; {advice}", path, line) from None
    mixes = choices[:1] == [MIX]
    return file, choices[0] if choices and not mixes else None, mixes


def _commands(entry: str) -> list[list[str]]:
    """Split a pipe into the words of each command. `program < file` becomes `cat file | program`."""
    commands: list[list[str]] = [[]]
    position, redirected = 0, False
    while position < len(entry):
        if not (token := _TOKEN.match(entry, position)):
            raise NotAConversion(f"only a shell can make sense of {entry[position:].strip()[:20]!r}")
        position = token.end()
        if token["word"] and redirected:
            commands.insert(-1, ["cat", "--", *shlex.split(token["word"])])
        elif token["word"]:
            commands[-1] += shlex.split(token["word"])
        elif token["mark"] == "|":
            commands.append([])
        redirected = token["mark"] == "<"
    if commands.pop() or not all(commands):
        raise NotAConversion("a part of the pipe is empty")
    return commands


def _follow(commands: list[list[str]]) -> tuple[str, list[int]]:
    """Find the file that enters the pipe, and each choice of a channel on the way."""
    files, choices = [], []
    for program, *arguments in commands:
        if not (converter := CONVERTERS.get(name := program.rpartition("/")[2])):
            raise NotAConversion(f"it knows what {', '.join(CONVERTERS)} do, but not {name[:40]!r}")
        file, chosen = converter(arguments)
        files.append(file)
        choices += chosen
    if files[0] in (PIPE, "") or any(file != PIPE for file in files[1:]):
        raise NotAConversion("it does not pass one file along the pipe")
    if "\0" in files[0] or re.match(r"\w+://|\|", files[0]):
        raise NotAConversion("its input is not a local file")
    return files[0], choices
