"""Changing a project's config. Whatever else the user has written in it stays, comments too."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from babel_recipes.config.settings import Settings
from babel_recipes.data.template import config_text, usual_recipe, with_marked_dev
from babel_recipes.projects.project import Project
from kws.base.errors import InputError
from kws.corpus.corpus import Corpus
from kws.corpus.detect import detect
from kws.corpus.layouts import read_set
from kws.corpus.readers.paths import real_folder, spelt
from kws.io.atomic import write_text
from kws.io.locking import editing_alone
from kws.io.text import read_text


def written_settings(project: Project) -> dict[str, Any]:
    """Read the config unchecked, so that one whose folder has gone can still be shown and mended."""
    return Settings(project.config, ()).values if project.config.exists() else {}


def sources_of(project: Project, setting: str = "train") -> list[Path]:
    named = written_settings(project).get("corpus", {}).get(setting) or []
    return [
        real_folder(spelt(project.folder, each)) for each in ([named] if isinstance(named, str) else named)
    ]


def change(project: Project, settings: Mapping[str, object]) -> None:
    """Set keys such as `corpus.tiers`. None takes one out."""
    if not project.config.exists():
        raise InputError("the project has no transcripts yet; add some first")
    with editing_alone(project.config):
        written_settings(project)  # which explains a config that is no TOML
        document = tomlkit.parse(read_text(project.config))
        for name, value in settings.items():
            section, _, key = name.rpartition(".")
            table: Any = document.setdefault(section, tomlkit.table()) if section else document
            if value is None:
                table.pop(key, None)
            else:
                table[key] = value
        write_text(project.config, tomlkit.dumps(document), durable=True)


def add_source(project: Project, path: Path) -> None:
    """Learn from the transcripts at `path` too. The first source gives the config, as in `kws init`."""
    found, sources = detect(path), sources_of(project)
    if not project.config.exists():
        train = Corpus(())
        with suppress(InputError):  # the page shows that, beside the ways to mend it
            train = read_set(found.train, limited=found.limited)
        found = with_marked_dev(found, {found.train: train})
        write_text(project.config, config_text(found, train, project.folder, None, None, (), usual_recipe()))
        change(project, {"language": project.record().name, "corpus.layout": "auto", "text.case": "auto"})
    elif found.train not in sources:
        layout = {} if sources else {"corpus.layout": "auto"}
        change(project, {"corpus.train": list(map(project.relative, [*sources, found.train]))} | layout)


def remove_source(project: Project, path: Path) -> None:
    """Stop learning from a source. With the last one go the settings that described it."""
    rest = [each for each in sources_of(project) if each != path]
    own = {} if rest else dict.fromkeys(("corpus.tiers", "corpus.encoding", "corpus.dev", "scoring"))
    if own and project.config.exists():
        shutil.copyfile(project.config, project.config.with_suffix(".toml.old"))
    change(project, {"corpus.train": list(map(project.relative, rest)), "corpus.layout": "auto"} | own)
