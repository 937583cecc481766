"""What the usual audio converters would do with their arguments: which file they read, and which channel.

Only what is known to keep the timing is accepted. Changes of rate, coding and level are then of no account,
because audio is resampled and normalised anyway.
"""

import re
from collections.abc import Callable, Iterator

PIPE = "-"
MIX = 0  # in place of a channel: all of them, mixed

Conversion = tuple[str, list[int]]  # the input, and each choice of a channel, counted from 1

_CUTS = re.compile(r"sph2pipe -[ts]|sox trim|flac --(skip|until)|ffmpeg -(ss|t|to|sseof|af atrim=.*)")
_NUMBER = r"[-+]?[\d.]+"
_SOX_EFFECTS = re.compile(
    rf" (?:rate(?: -[qlmhvsMILa]+)*(?: {_NUMBER}k?)?|dither(?: -[sSa])*"
    rf"|(?:gain|norm)(?: -[nlh])*(?: {_NUMBER})?"
    rf"|vol {_NUMBER}(?: ?dB)?|remix (?P<channel>[1-9]\d?)|(?P<mix>remix (?:-|1[-,]2)|channels 1))(?= |$)"
)
_FFMPEG_FILTER = re.compile(
    rf"aresample=\d+|volume={_NUMBER}(?:dB)?|anull"
    r"|pan=(?:mono|1c?) *\| *(?:c0|FC) *= *(?:1(?:\.0)? *\* *)?(?:c(?P<number>\d\d?)|F(?P<side>[LR]))"
)
_HEADERLESS = re.compile(r"raw|[suf]\d+([lb]e)?|[su][bwl]|ul|al|mulaw|alaw")
_FFMPEG_INPUTS = ("wav", "flac", "mp3", "ogg", "aac", "mp4", "m4a", "mov", "matroska", "webm", "nistsphere")


class NotAConversion(ValueError):
    """A command cannot be read as its input file. `cuts` is true if that is because it takes a span."""

    def __init__(self, reason: str, cuts: bool = False) -> None:
        super().__init__(reason)
        self.cuts = cuts


def _refusal(program: str, argument: str) -> NotAConversion:
    words = f"{program} {argument}"
    if _CUTS.fullmatch(words):
        return NotAConversion(f"`{words[:60]}` cuts the audio", cuts=True)
    return NotAConversion(f"`{words[:60]}` may change the audio or its timing")


def _options(program: str, arguments: list[str], flags: str, valued: str) -> Iterator[tuple[str, str]]:
    """Yield (option, value), or ("", word) for other words. `flags` and `valued` match those allowed."""
    words = iter(arguments)
    for word in words:
        if word == "--":
            yield from (("", rest) for rest in words)
        elif word == PIPE or not word.startswith("-"):
            yield "", word
        elif re.fullmatch(flags, word):
            yield word, ""
        elif re.fullmatch(valued, word):
            yield word, next(words, "")
        elif program != "ffmpeg" and (joined := re.fullmatch(rf"({valued})=?(.+)", word)):
            yield joined[1], joined[joined.re.groups]
        else:
            raise _refusal(program, word.partition("=")[0])


def _only_file(program: str, options: list[tuple[str, str]]) -> str:
    files = [value for option, value in options if not option] or [PIPE]
    if len(files) > 1:
        raise NotAConversion(f"{program} is given several files")
    return files[0]


def _channel(program: str, text: str, first: int = 1) -> int:
    if not re.fullmatch(r"\d\d?", text) or int(text) < first:
        raise NotAConversion(f"{program} has no channel {text[:20]!r}")
    return int(text) + 1 - first


def _cat(arguments: list[str]) -> Conversion:
    return _only_file("cat", list(_options("cat", arguments, "-u", "(?!)"))), []


def _sph2pipe(arguments: list[str]) -> Conversion:
    options = list(_options("sph2pipe", arguments, "-[pua]", "-[fc]"))
    channels = [_channel("sph2pipe", value) for option, value in options if option == "-c"]
    return _only_file("sph2pipe", options), channels[-1:]


def _flac(arguments: list[str]) -> Conversion:
    flags = "-[cdsfF]+|--(decode|stdout|silent|totally-silent|force|decode-through-errors)"
    options = list(_options("flac", arguments, flags, "-o"))
    if any(option == "-o" and value != PIPE for option, value in options):
        raise NotAConversion("flac writes to a file, not to the pipe")
    return _only_file("flac", options), []


def _sox(arguments: list[str]) -> Conversion:
    """Follow sox's arguments, which come in the order: options, input, options, output, effects."""
    flags = r"-[GRqDLBsu1234]|-V\d?|--(no-dither|guard|norm(=\S+)?|ignore-length|no-show-progress)"
    valued = "-[trbecv]|--(?:type|rate|bits|encoding|channels|volume|endian)"
    files: list[str] = []
    mixes: list[int] = []
    # The output is the last `-` before the effects, of which `remix -` has one of its own.
    ends = [at for at, word in enumerate(arguments) if word == PIPE and arguments[at - 1] != "remix"]
    end = ends[-1] + 1 if ends else 0
    for option, value in _options("sox", arguments[:end], flags, valued):
        if not option:
            files.append(value)
        elif files:
            mixes += [MIX] if option in ("-c", "--channels") and value == "1" else []
        elif re.fullmatch("-[rbecLBsu1234]|--(rate|bits|encoding|channels|endian)", option):
            raise _refusal("sox", option)  # before the input, these overrule its header
        elif option in ("-t", "--type") and _HEADERLESS.fullmatch(value):
            raise _refusal("sox", f"{option} {value}")
    if len(files) != 2:
        raise NotAConversion("sox does not write one file to the pipe")
    effects, position, channels = "".join(f" {word}" for word in arguments[end:]), 0, []
    while position < len(effects):
        if not (effect := _SOX_EFFECTS.match(effects, position)):
            raise _refusal("sox", effects[position:].strip().partition(" ")[0])
        if effect["channel"] or effect["mix"]:
            channels.append(int(effect["channel"] or MIX))
        position = effect.end()
    return files[0], channels + mixes


def _ffmpeg(arguments: list[str]) -> Conversion:
    flags = "-(y|n|nostdin|hide_banner|nostats|vn|sn|dn|bitexact)"
    valued = (
        "-(i|f|v|loglevel|threads|ar|ac|ab|b:a|acodec|c|c:a|codec:a|sample_fmt|map|map_metadata|map_channel"
        "|af|filter:a)"
    )
    inputs: list[str] = []
    outputs, mapped, filtered, mixes = [], [], [], []
    for option, value in _options("ffmpeg", arguments, flags, valued):
        value = PIPE if re.fullmatch("pipe:[01]?|/dev/std(in|out)", value) else value
        if option == "-i":
            inputs.append(value.removeprefix("file:"))
        elif not option:
            outputs.append(value)
        elif option in ("-v", "-loglevel", "-threads") or re.fullmatch(flags, option):
            continue
        elif not inputs:  # before the input, an option overrules its header
            if option != "-f" or value not in _FFMPEG_INPUTS:
                raise _refusal("ffmpeg", f"{option} {value}")
        elif option == "-ac" and value == "1":
            mixes = [MIX]
        elif option == "-map_channel":
            mapped.append(_channel("ffmpeg", value.removeprefix("0.0."), first=0))
        elif option == "-map" and value not in ("0:a", "0:a:0"):
            raise _refusal("ffmpeg", f"{option} {value}")
        elif option in ("-af", "-filter:a"):
            filtered = [channel for text in value.split(",") for channel in _filter(text.strip())]
    if len(inputs) != 1 or outputs != [PIPE] or len(mapped) > 1:
        raise NotAConversion("ffmpeg does not write one file, or one channel of it, to the pipe")
    return inputs[0], mapped + filtered + mixes


def _filter(text: str) -> list[int]:
    if not (found := _FFMPEG_FILTER.fullmatch(text)):
        raise _refusal("ffmpeg", f"-af {text}")
    if found["side"]:
        return ["LR".index(found["side"]) + 1]
    return [int(found["number"]) + 1] if found["number"] else []


CONVERTERS: dict[str, Callable[[list[str]], Conversion]] = {
    "sph2pipe": _sph2pipe,
    "sox": _sox,
    "flac": _flac,
    "ffmpeg": _ffmpeg,
    "cat": _cat,
}
