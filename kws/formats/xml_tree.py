"""XML whose elements know their line, so that errors can name it. Entities are never expanded."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from kws.errors import InputError
from kws.formats.fields import legible
from kws.formats.text import read_text

MAX_DEPTH = 64
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)
# The XML declaration names an encoding, or else the root of a kwlist does.
_DECLARED = re.compile(rb"""\s*(?:<\?xml[^>]*>\s*)??<(?:\?xml|kwlist)[^>]*\sencoding=["']([\w.-]+)""")


@dataclass(slots=True)
class Element:
    name: str
    attributes: dict[str, str]
    path: Path
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)

    def error(self, problem: str) -> InputError:
        return InputError(problem, self.path, self.line)

    def __getitem__(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise self.error(f'<{self.name}> has no {attribute}; add {attribute}="..."')
        return self.attributes[attribute]

    def all(self, name: str) -> list["Element"]:
        """The children, which must all be called `name`."""
        for child in self.children:
            if child.name != name:
                raise child.error(f"<{self.name}> holds <{child.name}>; only <{name}> belongs there")
        return self.children

    def one(self, name: str) -> "Element":
        """The only child called `name`, which must hold text alone."""
        found = [child for child in self.children if child.name == name]
        if len(found) != 1:
            raise self.error(f"<{self.name}> holds {len(found)} <{name}> elements; give it exactly one")
        if found[0].children:
            raise found[0].error(f"<{name}> holds an element; write < in its text as &lt;")
        return found[0]


def read_xml_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file that may be XML, whose own word on its encoding then comes before `encoding`."""
    return read_text(path, _declared_encoding(path) or encoding)


def _declared_encoding(path: Path) -> str | None:
    if not path.is_file():  # a pipe can be read only once
        return None
    try:
        with path.open("rb") as file:
            found = _DECLARED.match(file.read(2048))
    except OSError:
        return None
    name = found[1].decode().lower() if found else "utf"
    return None if name.startswith("utf") else name.removesuffix("-raw")


def parse_xml(text: str, path: Path, root: str) -> Element:
    """The root element, which must be called `root`."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    body = text.lstrip()  # XML allows nothing before its declaration
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    stack = [Element("", {}, path, 1)]
    texts: list[list[str]] = [[]]

    def line() -> int:
        return parser.CurrentLineNumber + skipped_lines

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_DEPTH:
            raise InputError(f"elements are nested over {MAX_DEPTH} deep; close each one", path, line())
        element = Element(name, attributes, path, line())
        stack[-1].children.append(element)
        stack.append(element)
        texts.append([])

    def end(name: str) -> None:
        stack.pop().text = "".join(texts.pop())

    def doctype(name: str, system_id: str | None, public_id: str | None, has_subset: int) -> None:
        if system_id or has_subset:
            raise InputError("DTDs and entities are not read; remove the <!DOCTYPE>", path, line())

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.StartDoctypeDeclHandler = doctype
    parser.CharacterDataHandler = lambda data: texts[-1].append(data)
    parser.CommentHandler = lambda data: stack[-1].comments.append(data)
    try:
        parser.Parse(body.encode(), True)
    except expat.ExpatError as error:
        problem = f"is not well-formed XML ({expat.ErrorString(error.code)}); give a whole <{root}> file"
        raise InputError(problem, path, error.lineno + skipped_lines) from None
    found = stack[0].children[0]
    if found.name != root:
        raise found.error(f"holds <{found.name}> where <{root}> is expected; check which file goes where")
    return found


def read_xml(path: Path, root: str, encoding: str | None = None) -> Element:
    return parse_xml(read_xml_text(path, encoding), path, root)


def escape(text: str) -> str:
    return legible(text).translate(_ESCAPES)


def tag(name: str, **attributes: object) -> str:
    """What stands between the angle brackets: `kw kwid="1"`."""
    return name + "".join(f' {key}="{escape(str(value))}"' for key, value in attributes.items())
