import subprocess
import sys
from pathlib import Path

import pytest

from kws.base.errors import InputError
from kws.io.xml_files import XmlReader, format_xml, new_comment, new_element


def texts(document):
    xml = XmlReader(Path("a"))
    return [xml.child_text(b, "c") for b in xml.children(xml.parse(document, "a"), "b")]


def test_lines_are_exact_past_65535():
    gap = "\n" * 70_000
    assert texts(f"\n<a>{gap}<b><c/></b>\n\n<b>\n<c>x\ny</c></b></a>") == [("", 70_002), ("x\ny", 70_005)]
    for fault, problem in [("<d/>", "<a> holds <d>"), ("<b></d>", "is not well-formed")]:
        with pytest.raises(InputError, match=f"a:70002: {problem}"):
            texts(f"\n<a>{gap}{fault}\n\n</a>")


@pytest.mark.parametrize(
    "head",
    [
        "<!DOCTYPE a><a>",
        '<?xml version="1.1" encoding="UTF-16"?><!-- <!DOCTYPE a [ --><a>',
        '<a xmlns="urn:example">',
        '<a xsi:noNamespaceSchemaLocation="a.xsd">',
        '<a xmlns="my list" xmlns:xsi="" a:b:c="1">',
    ],
)
def test_what_changes_no_meaning_is_passed_over(head):
    assert texts(f"{head}<!-- --><b><c>ŋ<!-- -->&#97;<![CDATA[<]]><?p?>&amp;</c></b></a>") == [("ŋa<&", 1)]


def test_a_harmless_prefix_is_not_blamed_for_a_real_fault():
    with pytest.raises(InputError, match="nbsp") as caught:
        texts('<a xsi:x="1">\n<b><c>&nbsp;</c></b></a>')
    assert caught.value.line == 2


@pytest.mark.parametrize(
    "document",
    ["", " ", "<a", "<a><b><c>&nbsp;</c></b></a>", '<a x="&b;"/>', "<a/><a/>", '<a x:y="1"><b>', "<a>\1</a>"],
)
def test_faults_are_not_passed_over(document):
    with pytest.raises(InputError, match="a:1: is not well-formed"):
        texts(document)


def test_children_are_handed_over_and_let_go_even_on_one_line():
    seen = []
    document = "<a>" + "".join(f'<b n="{n}" pad="{"." * 500}"><c/></b> ' for n in range(2000)) + "</a>"
    root = XmlReader(Path("a")).parse(document, "a", lambda b: seen.append((b.get("n"), len(b.getparent()))))
    assert [n for n, _ in seen] == list(map(str, range(2000)))
    assert max(held for _, held in seen) < 200 and len(root) == 1


def test_any_text_can_be_written():
    child = new_element("b", new_comment("a--b-"), new_element("c", "<ŋ\0"), name='"\n')
    text = format_xml(new_element("a", n=1), [child], one_line_each=True)
    assert text == '<a n="1">\n  <b name="&quot;&#10;"><!-- a- -b- --><c>&lt;ŋ%00</c></b>\n</a>\n'


def test_importing_the_formats_does_not_import_lxml():
    check = "import sys, kws.formats.hits, kws.formats.eaf; assert 'lxml' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)
