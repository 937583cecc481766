"""Each language has every text that the pages show, and no other."""

import json
import re

import pytest
from lxml import html

from babel_recipes.projects.inspection import PROBLEM_KINDS
from babel_recipes.projects.worker import INDEXING
from babel_recipes.reports.plain_names import _STAGES
from babel_recipes.web.pages import STATIC

# Errors are English, but for those that anyone may meet with no mistake in a file.
ERRORS = {
    "the name or the password is wrong": "web/accounts.py",
    "that is not your present password": "web/accounts.py",
    "there is nothing to search yet; the project needs a system first": "web/service.py",
    "the project is still at work; wait for that, or cancel it": "projects/jobs.py",
    "a project needs a name, such as that of its language": "projects/project.py",
    "this recording has no such lines yet; correct some, or take the draft too": "web/correcting.py",
    "there are no such hits to download; change the term or the filters": "web/selection.py",
}


def english():
    texts = {*_STAGES, INDEXING, *ERRORS}
    for script in STATIC.glob("*.js"):
        texts.update(re.findall(r'\b(?:t|tell)\(\s*"([^"]+)"', script.read_text("utf-8")))
    for page in STATIC.glob("*.html"):
        shown = "//*[not(ancestor-or-self::*[@translate='no'])]"
        found = html.fromstring(page.read_text("utf-8")).xpath(
            f"{shown}/text() | //@aria-label | //@placeholder | //@title"
        )
        texts.update(" ".join(text.split()) for text in found if re.search(r"[a-z]{2}", text))
    return texts - {"kws"}


@pytest.mark.parametrize("language", ["es", "fr"])
def test_every_text_is_translated_with_the_same_blanks(language):
    catalogue = json.loads((STATIC / f"{language}.json").read_text("utf-8"))
    assert catalogue.keys() == english()
    for text, translation in catalogue.items():
        blanks = [{*re.findall(r"\{(\w+)\}", each)} for each in (text, translation)]
        assert blanks[0] == blanks[1] and text.count("|") == translation.count("|"), text


def test_no_script_words_a_sentence_past_the_translations():
    for script in STATIC.glob("*.js"):
        code = re.sub(r'^\s*//.*| // .*|\b(?:t|tell)\(\s*"[^"]+"', "", script.read_text("utf-8"), flags=re.M)
        assert re.findall(r"[\"`] ?[A-Z][a-z]+ [a-z]+.*", code) == [], script.name


def test_the_translated_errors_are_the_server_s_own():
    for text, module in ERRORS.items():
        assert text in (STATIC.parents[1] / module).read_text("utf-8")


def test_the_page_has_advice_for_every_kind_of_problem():
    advised = re.findall(r"^  (\w+): \[\s*t\(", (STATIC / "corpus.js").read_text("utf-8"), re.M)
    assert advised == list(PROBLEM_KINDS)
