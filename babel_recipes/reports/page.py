"""Filling a template, and how numbers are written in it."""

import re
from pathlib import Path
from typing import Any

from babel_recipes.events import counted
from kws.base.errors import InputError
from kws.io.atomic import check_writable, write_text
from kws.io.fields import legible

_MARK = re.compile(rb'<meta name="generator" content="kws (\w+) ?(\w*)">')
_HEAD = 1000  # bytes that hold the mark


def check_page(path: Path, command: str) -> str:
    """Refuse to replace anything but a report of this command, and return the key that it holds."""
    check_writable(path)
    if not path.is_file() or not path.stat().st_size:
        return ""
    with path.open("rb") as file:
        mark = _MARK.search(file.read(_HEAD))
    if not mark or mark[1].decode() != command:
        raise InputError(f"is not a report of `kws {command}`; move it away, or write elsewhere", path)
    return mark[2].decode()


def write_page(path: Path, command: str, key: str = "", **values: Any) -> None:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "thousands": "{:,}".format,
        "duration": duration,
        "twv": twv,
        "counted": counted,
        "p_value": p_value,
    }
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    page = environment.get_template(f"{command}.html").render(values, mark=f"kws {command} {key}".strip())
    check_page(path, command)
    write_text(path, legible(page))


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 3600 else f"{seconds / 3600:.2f} h"


def twv(value: float, sign: str = "") -> str:
    return f"{value:{sign}z.3f}".replace("-", "−")


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"
