"""TOML values with `--set` overrides, and errors that point to where a key was written."""

import dataclasses
import difflib
import re
import tomllib
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import BaseModel, ValidationError

from kws.base.errors import InputError
from kws.io import limits
from kws.io.text import read_text

Key = tuple[str, ...]

_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")
_NOT_A_SECTION = ("model_type", "dataclass_type")
_STRING_OR_COMMENT = r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*"""
_ADVICE = {
    "[“”„‘’«»]": 'a word processor has curled the quotes; write straight ones, as in `key = "text"`',
    r"=\s*-?\d+,\d": "write a decimal point for the comma, as in 0.5",
}


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for name, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(name), dict)
        result[name] = merged(base[name], value) if both_tables else value
    return result


class Settings:
    def __init__(self, path: Path, overrides: Sequence[str]) -> None:
        self._path = path
        self._text = _with_plain_spaces(read_text(path, most=limits.CONFIG_BYTES))
        try:
            self.values = _loads(self._text, path)
        except tomllib.TOMLDecodeError as error:
            problem, _, place = str(error).partition(" (at ")
            line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else None
            advice = _advice(self._text.split("\n")[(line or 0) - 1])
            raise InputError(f"is not a TOML config ({problem}); {advice}", path, line) from None
        self._overrides = {self._apply(override): override for override in overrides}

    def place(self, key: Key) -> tuple[Path | str, int | None]:
        """Find the override, or the file and line, that comes closest to `key`."""
        for changed, override in reversed(self._overrides.items()):
            if changed[: len(key)] == key[: len(changed)]:
                return f"--set {override}", None
        written = list(_written_keys(self._text))
        for length in range(len(key), 0, -1):
            for line, found in written:
                if found[:length] == key[:length]:
                    return self._path, line
        return self._path, None

    def explain(self, error: ValidationError, model: type[BaseModel]) -> InputError:
        # A misspelt key is often why another is missing, so it is named first.
        fault = min(error.errors(), key=lambda fault: fault["type"] not in _UNKNOWN_KEY)
        key = tuple(part for part in fault["loc"] if isinstance(part, str))
        name, kind = ".".join(key), fault["type"]
        if kind in _UNKNOWN_KEY:
            problem = f"{name} is not a setting; {_suggestion(key, list(_known_keys(model)))}"
        elif kind == "missing":
            problem = f"{name} is missing; add it, or write a new config with `kws init`"
        elif kind in _NOT_A_SECTION:
            problem = f"{name} is a section; set its keys under [{name}]"
        elif fault["input"] is None:
            problem = f"{name} needs a value; write one after the ="
        elif kind == "value_error":
            problem = f"{name}: {fault['ctx']['error']}"
        else:
            wanted = "it should be a path in quotes" if kind == "path_type" else fault["msg"]
            wanted = wanted.replace("a valid tuple", "a value in quotes, or a list in brackets")
            problem = f"{name} is {fault['input']!r}; {wanted.replace('Input', 'it', 1)}"
        return InputError(problem, *self.place(key))

    def _apply(self, override: str) -> Key:
        name, equals, text = override.partition("=")
        key = _key(name)
        if not equals or not all(key):
            raise InputError("write KEY=VALUE, such as lm.order=2", f"--set {override}")
        table = self.values
        for part in key[:-1]:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"{part} is not a section; set it as a whole", f"--set {override}")
        if not text.strip():
            table[key[-1]] = None
            return key
        try:
            table[key[-1]] = _loads(f"value = {text}", f"--set {name}")["value"]
        except tomllib.TOMLDecodeError:
            table[key[-1]] = text.strip()
        return key


def _with_plain_spaces(text: str) -> str:
    """Replace the no-break spaces of text copied from a web page, which TOML allows only in strings."""
    return re.sub(rf"({_STRING_OR_COMMENT})|[^\S\n\t ]|\u200b", lambda found: found[1] or " ", text)


def _loads(text: str, place: Path | str) -> dict[str, Any]:
    bare = re.sub(_STRING_OR_COMMENT, "", text)
    brackets = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    dots = (key.count(".") for key in re.split(r"[=,\n]", bare))
    if max(chain(brackets, dots)) > limits.DEPTH:
        raise InputError(f"is nested over {limits.DEPTH} deep, the limit; close each bracket", place)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError("holds a number with thousands of digits; mend it", place) from None


def _advice(line: str) -> str:
    bare = re.sub(_STRING_OR_COMMENT, "", line)
    usual = 'write `key = "text"`, each key once, and / in paths; `kws init` writes an example'
    return next((advice for sign, advice in _ADVICE.items() if re.search(sign, bare)), usual)


def _key(text: str) -> Key:
    return tuple(part.strip().strip("\"'") for part in text.split("."))


def _written_keys(text: str) -> Iterator[tuple[int, Key]]:
    section: Key = ()
    for line, content in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[+([^\[\],]+)\]+\s*(#|$)", content):
            section = _key(header[1])
            yield line, section
        elif assignment := re.match(r"([^#=]+)=", content):
            yield line, section + _key(assignment[1])


def _known_keys(kind: Any, prefix: Key = ()) -> Iterator[Key]:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        members = {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
    elif dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        members = {field.name: hints[field.name] for field in dataclasses.fields(kind)}
    else:
        return
    for name, member in members.items():
        yield (*prefix, name)
        yield from _known_keys(member, (*prefix, name))


def _suggestion(key: Key, known: list[Key]) -> str:
    siblings = [other[-1] for other in known if other[:-1] == key[:-1]]
    close = [(*key[:-1], name) for name in difflib.get_close_matches(key[-1].lower(), siblings, 1)]
    elsewhere = [other for other in known if other[-1] == key[-1]]
    if close or elsewhere:
        return f"did you mean {'.'.join((close or elsewhere)[0])}?"
    return f"the keys there are {', '.join(siblings)}"
