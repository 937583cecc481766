"""Searches that a user has saved under a name. Each user sees only their own."""

import json
from pathlib import Path

from starlette.responses import Response

from babel_recipes.web.access.roles import Role
from babel_recipes.web.access.users import OWNER
from babel_recipes.web.answers import json_answer
from babel_recipes.web.requests import SavedSearch
from babel_recipes.web.routing import Visit
from kws.base.errors import InputError
from kws.io.atomic import write_text
from kws.io.locking import editing_alone
from kws.io.store import read_json

VERSION = 1
_FORMAT = "kws-searches"
_MOST = 200  # for one user

_Searches = dict[str, dict[str, str]]  # by user's key, each name's query string


def _path(visit: Visit) -> Path:
    return Path(f"{visit.service.folder.resolve()}.searches.json")


def _read(path: Path) -> _Searches:
    if not path.exists():
        return {}
    stored = read_json(path)
    try:
        if stored["format"] == _FORMAT and stored["version"] > VERSION:
            raise InputError(f"has format version {stored['version']}; upgrade kws to read it", path)
        return {user: {name: str(own[name]) for name in own} for user, own in stored["searches"].items()}
    except (AttributeError, KeyError, TypeError):
        raise InputError("does not hold saved searches; restore it, or move it away", path) from None


def _keys(visit: Visit) -> list[str]:
    """Admins inherit what the computer's own user saved before there were users."""
    return [*([OWNER.key] if visit.user.role is Role.ADMIN else []), visit.user.key]


def searches(visit: Visit) -> Response:
    everyone = _read(_path(visit))
    own = {name: query for key in _keys(visit) for name, query in everyone.get(key, {}).items()}
    return json_answer({"searches": [{"name": name, "query": query} for name, query in own.items()]})


def save_search(visit: Visit) -> Response:
    wanted, path = SavedSearch.model_validate_json(visit.body), _path(visit)
    with editing_alone(path):
        everyone = _read(path)
        for key in _keys(visit):
            everyone.setdefault(key, {}).pop(wanted.name, None)
        if wanted.query is not None:
            everyone[visit.user.key][wanted.name] = wanted.query
        if len(everyone[visit.user.key]) > _MOST:
            raise InputError(f"you have saved {_MOST} searches, which is the limit; remove one first")
        content = {"format": _FORMAT, "version": VERSION, "searches": everyone}
        write_text(path, json.dumps(content, ensure_ascii=False, indent=1) + "\n", durable=True)
    return searches(visit)
