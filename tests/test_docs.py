"""The manual agrees with the code, and with itself."""

import dataclasses
import re
import tomllib
from pathlib import Path
from typing import get_type_hints

from pydantic import BaseModel

from babel_recipes.config.schema import Config

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), ROOT / "benchmarks/README.md", *ROOT.glob("docs/**/*.md")]
SETTINGS = ROOT / "docs/reference/settings.md"


def prose(page):
    return "".join(page.read_text("utf-8").split("```")[::2])


def links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / file).resolve() if file else page, anchor


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_every_link_leads_somewhere():
    broken = [
        (page.name, target.name, anchor)
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_contents_lead_to_every_page():
    contents = ROOT / "docs/README.md"
    listed = {target for target, _ in links(contents)}
    assert set(ROOT.glob("docs/**/*.md")) - listed == {contents}


def defaults(kind, default=None, prefix=""):
    """Yield each setting's dotted name and default."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        members = [(f.alias or name, f.annotation, f.default) for name, f in kind.model_fields.items()]
    elif dataclasses.is_dataclass(kind):
        members = [(name, hint, getattr(default, name)) for name, hint in get_type_hints(kind).items()]
    else:
        yield prefix.rstrip("."), list(default) if isinstance(default, tuple) else default
        return
    for name, hint, value in members:
        yield from defaults(hint, value, f"{prefix}{name}.")


def quoted(cell):
    """Return the items of a cell that holds only code, and none if it holds prose."""
    return re.findall(r"`([^`]*)`", cell) if re.fullmatch(r"`[^`]*`(, `[^`]*`)*", cell) else []


def table_rows(page):
    for table in re.findall(r"(?:^\|.*\n)+", prose(page), re.MULTILINE):
        head, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        yield from (dict(zip(head, row, strict=True)) for row in rows)


def documented_defaults():
    """Return each listed setting's default as TOML, or None where the page gives it in words."""
    found, sections, shared = {}, [], {}
    for row in table_rows(SETTINGS):
        if "setting" in row:
            names = quoted(row["setting"])
            found |= dict(zip(names, quoted(row["default"]) or [None] * len(names), strict=True))
        elif "section" in row:
            for section in quoted(row.pop("section")):
                sections.append(section)
                found |= {section.replace("*", quoted(key)[0]): quoted(cell)[0] for key, cell in row.items()}
        elif "default" in row:
            shared[quoted(row["key"])[0]] = quoted(row["default"])[0]
        else:
            key = quoted(row["key"])[0]
            found |= {head[1:-2] + key: quoted(cell)[0] for head, cell in row.items() if "*" in head}
    return found | {section.replace("*", key): text for section in sections for key, text in shared.items()}


def test_the_reference_gives_every_setting_with_its_default():
    real, documented = dict(defaults(Config)), documented_defaults()
    assert documented.keys() - real.keys() == set()
    for name, default in real.items():
        # The page describes the encoder's networks by those of the standard recipe.
        row = name if name in documented else re.sub(r"^encoder\.(?=nnet|sbn)", "", name)
        assert row in documented, name
        if documented[row] is not None:
            assert tomllib.loads(f"value = {documented[row]}")["value"] == default, name


def test_every_extra_that_is_named_exists():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    text = "".join(page.read_text("utf-8") for page in PAGES)
    mentions = re.findall(r'extra\s`(\w+)`|`(\w+)`\sextra|(?:"\.|kws)\[([\w,]+)\]', text)
    named = {name for mention in mentions for name in "".join(mention).split(",")}
    assert named and named <= extras.keys()


def test_the_results_stay_short():
    assert len((ROOT / "docs/results.md").read_text("utf-8").split()) < 1500
