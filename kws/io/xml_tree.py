"""XML whose elements know their line, so that errors can name it. Entities are never expanded."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from kws.base.errors import InputError
from kws.io import limits
from kws.io.chunks import read_chunks
from kws.io.fields import legible
from kws.io.text import decode_text

_PIECE = 1 << 24  # characters given to the parser at a time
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
        return [child.named(name, self.name) for child in self.children]

    def named(self, name: str, parent: str) -> "Element":
        """Itself, which must be called `name`."""
        if self.name != name:
            raise self.error(f"<{parent}> holds <{self.name}>; only <{name}> belongs there")
        return self

    def one(self, name: str) -> "Element":
        """The only child called `name`, which must hold text alone."""
        found = [child for child in self.children if child.name == name]
        if len(found) != 1:
            raise self.error(f"<{self.name}> holds {len(found)} <{name}> elements; give it exactly one")
        if found[0].children:
            raise found[0].error(f"<{name}> holds an element; write < in its text as &lt;")
        return found[0]


def read_xml_text(path: Path, encoding: str | None = None, most: int | None = None) -> str:
    """The text of a file that may be XML, whose own word on its encoding then comes before `encoding`."""
    content = b"".join(read_chunks(path, most or limits.DOCUMENT_BYTES))
    found = _DECLARED.match(content[:2048])
    declared = found[1].decode().lower().removesuffix("-raw") if found else "utf"
    return decode_text(content, path, encoding if declared.startswith("utf") else declared)


def parse_xml(text: str, path: Path, root: str, take: Callable[[Element], None] | None = None) -> Element:
    """The root element, which must be called `root`.

    With `take`, each child of the root is handed over as it closes, and is not kept.
    """
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    body = text.lstrip()  # XML allows nothing before its declaration
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    stack = [Element("", {}, path, 1)]
    texts: list[list[str]] = [[]]
    held = 0

    def line() -> int:
        return parser.CurrentLineNumber + skipped_lines

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal held
        held += 1
        element = Element(name, attributes, path, line())
        if len(stack) == 1 and name != root:
            raise element.error(f"holds <{name}> where <{root}> is expected; check which file goes where")
        if len(stack) > limits.DEPTH:
            raise element.error(f"elements are nested over {limits.DEPTH} deep, the limit; close each one")
        if held > limits.XML_ELEMENTS:
            raise element.error(f"has over {limits.XML_ELEMENTS:,} elements, the limit; split the file")
        stack[-1].children.append(element)
        stack.append(element)
        texts.append([])

    def end(name: str) -> None:
        nonlocal held
        stack.pop().text = "".join(texts.pop())
        if take and len(stack) == 2:
            take(stack[-1].children.pop())
            held = 1

    def doctype(name: str, system_id: str | None, public_id: str | None, has_subset: int) -> None:
        if system_id or has_subset:
            raise InputError("DTDs and entities are not read; remove the <!DOCTYPE>", path, line())

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.StartDoctypeDeclHandler = doctype
    parser.CharacterDataHandler = lambda data: texts[-1].append(data)
    parser.CommentHandler = lambda data: stack[-1].comments.append(data)
    try:
        for at in range(0, len(body), _PIECE):
            parser.Parse(body[at : at + _PIECE].encode(errors="surrogatepass"), False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        problem = f"is not well-formed XML ({expat.ErrorString(error.code)}); give a whole <{root}> file"
        raise InputError(problem, path, error.lineno + skipped_lines) from None
    return stack[0].children[0]


def read_xml(path: Path, root: str, encoding: str | None = None) -> Element:
    return parse_xml(read_xml_text(path, encoding), path, root)


def escape(text: str) -> str:
    return legible(text).translate(_ESCAPES)


def tag(name: str, **attributes: object) -> str:
    """What stands between the angle brackets: `kw kwid="1"`."""
    return name + "".join(f' {key}="{escape(str(value))}"' for key, value in attributes.items())
