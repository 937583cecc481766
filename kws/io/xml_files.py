"""XML read and written with lxml, within our limits and with errors that name the line.

lxml is imported only when it is used, so that a search for a typed term does not wait for it.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from kws.base.errors import InputError
from kws.io import limits
from kws.io.chunks import read_chunks
from kws.io.fields import legible
from kws.io.text import decode_text

if TYPE_CHECKING:
    from lxml import etree

Element: TypeAlias = "etree._Element"

# The XML declaration names an encoding, or else the root of a kwlist does.
_DECLARED = re.compile(rb"""\s*(?:<\?xml[^>]*>\s*)??<(?:\?xml|kwlist)[^>]*\sencoding=["']([\w.-]+)""")
_DTD = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->)*+(?=<!DOCTYPE\s*+[^\s>\[]*+\s*+[^>])", re.DOTALL)
_PIECE = re.compile(r".{1,65536}\n?|\n")  # a line, or a part of a long one
_NAMESPACE_FAULTS = (99, 100, *range(200, 206))  # libxml2's codes


def read_xml_text(path: Path, encoding: str | None = None, most: int | None = None) -> str:
    """Read the text of a file that may be XML. An encoding that the XML declares outranks `encoding`."""
    content = b"".join(read_chunks(path, most or limits.DOCUMENT_BYTES))
    return decode_text(content, path, declared_code_page(content) or encoding)


def declared_code_page(content: bytes) -> str | None:
    """Give the encoding that XML declares, unless it is a form of Unicode."""
    found = _DECLARED.match(content[:2048])
    declared = found[1].decode().lower().removesuffix("-raw") if found else "utf"
    return None if declared.startswith("utf") else declared


class XmlReader:
    """Parses one file, and knows the line of each of its elements. Entities are never expanded."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Element, int] = {}  # lxml's own `sourceline` is exact only up to 65,535

    def parse(self, text: str, root_tag: str, on_child: Callable[[Element], None] | None = None) -> Element:
        """Return the root element, which must be called `root_tag`. Namespaces are dropped.

        With `on_child`, each child of the root is handed over as it closes, and is not kept.
        """
        depth = 0
        for event, element, line in self._events(text, root_tag):
            if event == "start":
                depth += 1
                self._lines[element] = line
                if "}" in element.tag:
                    element.tag = element.tag.rpartition("}")[2]
                if depth == 1:
                    root = self._checked_root(element, root_tag)
                self._check_limits(element, depth)
                continue
            depth -= 1
            if on_child and depth == 1:
                on_child(element)
                self._lines = {root: self._lines[root]}
                element.clear(keep_tail=True)  # the parser may still be adding to the tail
                while element.getprevious() is not None:
                    del root[0]
        return root

    def line(self, element: Element) -> int:
        return self._lines[element]

    def error(self, element: Element, problem: str) -> InputError:
        return InputError(problem, self.path, self.line(element))

    def attribute(self, element: Element, name: str) -> str:
        """Get an attribute that the element must have."""
        if (value := element.get(name)) is None:
            raise self.error(element, f'<{element.tag}> has no {name}; add {name}="..."')
        return value

    def require_tag(self, element: Element, tag: str, parent_tag: str) -> None:
        if element.tag != tag:
            raise self.error(element, f"<{parent_tag}> holds <{element.tag}>; only <{tag}> belongs there")

    def children(self, parent: Element, tag: str) -> list[Element]:
        """List an element's children, which must all be called `tag`."""
        children = list(parent.iterchildren("*"))
        for child in children:
            self.require_tag(child, tag, parent.tag)
        return children

    def child_text(self, parent: Element, tag: str) -> tuple[str, int]:
        """Get the text and the line of the only child called `tag`, which must hold no element."""
        found = list(parent.iterchildren(tag))
        if len(found) != 1:
            problem = f"<{parent.tag}> holds {len(found)} <{tag}> elements; give it exactly one"
            raise self.error(parent, problem)
        [child] = found
        if len(child) and child.find("*") is not None:
            raise self.error(child, f"<{tag}> holds an element; write < in its text as &lt;")
        return (child.text or "") + "".join(comment.tail or "" for comment in child), self.line(child)

    def _events(self, text: str, root_tag: str) -> Iterator[tuple[str, Any, int]]:
        """Yield each start and end of an element, with the line on which its tag ends."""
        from lxml import etree

        if dtd := _DTD.match(text):
            problem = "DTDs and entities are not read; remove the <!DOCTYPE>"
            raise InputError(problem, self.path, dtd[0].count("\n") + 1)
        # With no DTD there is no entity to resolve. Told to resolve none, lxml would pass over `&typo;`.
        options: dict[str, Any] = {"resolve_entities": "internal", "no_network": True, "huge_tree": True}
        parser: Any = etree.XMLPullParser(("start", "end"), encoding="utf-8", collect_ids=False, **options)
        start = first.start() if (first := re.search(r"\S", text)) else 0
        blank_lines = text.count("\n", 0, start)  # XML allows nothing before its declaration
        line, events = blank_lines + 1, parser.read_events()
        fault: Any = None
        for found in chain(_PIECE.finditer(text, start), [None]):
            try:
                if found:
                    parser.feed(found[0].encode(errors="surrogatepass"))
                else:
                    parser.close()
            except etree.XMLSyntaxError as error:
                fault = error
            if found or not fault:  # on closing, the parser makes up the end of a tag that is cut short
                for event, element in events:
                    yield event, element, line
            if fault or not found:
                break
            line += found[0].endswith("\n")
        # Scripts often use xsi:noNamespaceSchemaLocation with xsi undeclared or the like, to no harm.
        fatal = next(iter(parser.feed_error_log.filter_from_fatals()), None)
        if fault and (fatal or fault.code not in _NAMESPACE_FAULTS):
            message, at = (fatal.message, fatal.line) if fatal else (fault.msg, fault.lineno)
            cause = re.sub(r",? line \d+(, column \d+)?", "", message).partition("\n")[0]
            problem = f"is not well-formed XML ({cause[:120]}); give a whole <{root_tag}> file"
            raise InputError(problem, self.path, blank_lines + (at or 1))

    def _checked_root(self, root: Element, tag: str) -> Element:
        if root.tag != tag:
            problem = f"holds <{root.tag}> where <{tag}> is expected; check which file goes where"
            raise self.error(root, problem)
        return root

    def _check_limits(self, element: Element, depth: int) -> None:
        if depth > limits.DEPTH:
            problem = f"elements are nested over {limits.DEPTH} deep, the limit; close each one"
            raise self.error(element, problem)
        if len(self._lines) > limits.XML_ELEMENTS:
            raise self.error(element, f"has over {limits.XML_ELEMENTS:,} elements, the limit; split the file")


def new_element(tag: str, /, *content: "Element | str", **attributes: object) -> Element:
    """Make an element of children, or of text. What XML cannot hold is percent-encoded."""
    from lxml import etree

    element = etree.Element(tag, _legible_values(attributes))
    for item in content:
        if isinstance(item, str):
            element.text = legible(item)
        else:
            element.append(item)
    return element


def append_element(parent: Element, tag: str, /, **attributes: object) -> None:
    """Add an empty child, which for long lists is much quicker than making one apart and moving it in."""
    from lxml import etree

    etree.SubElement(parent, tag, _legible_values(attributes))


def _legible_values(attributes: dict[str, object]) -> dict[str, str]:
    return {
        name: legible(value) if isinstance(value, str) else str(value) for name, value in attributes.items()
    }


def new_comment(text: str) -> Element:
    """Make a comment. XML allows no `--` in one, so a space parts such hyphens."""
    from lxml import etree

    return etree.Comment(f" {re.sub('-(?=-)', '- ', legible(text))} ")


def format_xml(root: Element, children: Iterable[Element], one_line_each: bool = False) -> str:
    """Write an empty `root` around `children`, of which only one at a time is held as a tree."""
    from lxml import etree

    rows = [etree.tostring(root, encoding="unicode").removesuffix("/>") + ">"]
    for child in children:
        if not one_line_each:
            etree.indent(child, level=1)
        rows.append("  " + etree.tostring(child, encoding="unicode"))
    return "\n".join([*rows, f"</{root.tag}>\n"])
