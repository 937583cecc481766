"""The routes for signing in and out, for a user's own password and token, and for an admin."""

from starlette.exceptions import HTTPException
from starlette.responses import Response

from babel_recipes.web.access.restrictions import metadata_columns
from babel_recipes.web.access.users import OWNER, SESSION_SECONDS, user_key
from babel_recipes.web.answers import json_answer
from babel_recipes.web.requests import (
    ColumnChoice,
    NewPassword,
    NewUser,
    OfUser,
    RestrictionRequest,
    SignIn,
    TokenRequest,
    UserChange,
)
from babel_recipes.web.routing import Visit
from kws.io.fields import legible


def sign_in(visit: Visit) -> Response:
    wanted = SignIn.model_validate_json(visit.body)
    return _begin_session(visit, wanted.name, wanted.password)


def _begin_session(visit: Visit, name: str, password: str) -> Response:
    users, throttle = visit.service.users, visit.request.app.state.throttle
    if not (secret := throttle.attempt(user_key(name), visit.address, lambda: users.sign_in(name, password))):
        raise HTTPException(401, "the name or the password is wrong", {"WWW-Authenticate": "Bearer"})
    user = users.named(name)
    answer = json_answer({"user": user.name, "role": user.role})
    secure = visit.request.headers.get("origin", "").startswith("https:")  # behind a proxy that encrypts
    answer.set_cookie(visit.cookie, secret, SESSION_SECONDS, secure=secure, httponly=True, samesite="lax")
    return answer


def sign_out(visit: Visit) -> Response:
    if visit.user != OWNER:
        visit.service.users.sign_out(visit.request.cookies.get(visit.cookie, ""))
    answer = json_answer({})
    answer.delete_cookie(visit.cookie)
    return answer


def change_password(visit: Visit) -> Response:
    wanted = NewPassword.model_validate_json(visit.body)
    _confirm(visit, wanted.password)
    visit.service.users.change(visit.user.name, password=wanted.new_password)
    return _begin_session(visit, visit.user.name, wanted.new_password)


def token(visit: Visit) -> Response:
    wanted, users = TokenRequest.model_validate_json(visit.body), visit.service.users
    _confirm(visit, wanted.password)
    if wanted.revoke:
        users.revoke_token(visit.user.name)
    return json_answer({"token": None if wanted.revoke else users.new_token(visit.user.name)})


def _confirm(visit: Visit, password: str) -> None:
    """Ask for the password again, as the user may have left the page open for someone else."""
    user, users, throttle = visit.user, visit.service.users, visit.request.app.state.throttle
    if not throttle.attempt(user.key, visit.address, lambda: users.has_password(user.name, password)):
        raise HTTPException(403, "that is not your present password")


def users(visit: Visit) -> Response:
    return json_answer({"users": [user._asdict() for user in visit.service.users.all()]})


def add_user(visit: Visit) -> Response:
    wanted = NewUser.model_validate_json(visit.body)
    visit.service.users.add(wanted.name, wanted.role, wanted.password)
    return users(visit)


def change_user(visit: Visit) -> Response:
    wanted = UserChange.model_validate_json(visit.body)
    visit.service.users.change(wanted.name, wanted.role, wanted.password)
    return users(visit)


def remove_user(visit: Visit) -> Response:
    visit.service.users.remove(OfUser.model_validate_json(visit.body).name)
    return users(visit)


def restrictions(visit: Visit) -> Response:
    rules, everyone = visit.service.restrictions.rules(), visit.service.users.all()
    catalogue = visit.latest().index.reader.catalogue
    return json_answer(
        {
            "restricted": [each._asdict() for each in rules.files(catalogue, everyone)],
            "column": rules.column,
            "strangers": rules.strangers(catalogue, everyone),
            "columns": metadata_columns(catalogue),
            "files": sorted({legible(name) for name, _ in catalogue.places}),
        }
    )


def restrict(visit: Visit) -> Response:
    wanted = RestrictionRequest.model_validate_json(visit.body)
    visit.service.restrictions.restrict(visit.latest().index.reader.catalogue, wanted.files, wanted.users)
    return restrictions(visit)


def follow_column(visit: Visit) -> Response:
    wanted = ColumnChoice.model_validate_json(visit.body)
    visit.service.restrictions.follow_column(visit.latest().index.reader.catalogue, wanted.column)
    return restrictions(visit)
