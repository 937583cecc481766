"""`kws users`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import IndexFolder
from babel_recipes.cli.shell import command_line
from babel_recipes.cli.tables import table
from babel_recipes.events import note, note_items, warn
from babel_recipes.web.access.roles import Role
from kws.base.errors import InputError

if TYPE_CHECKING:
    from babel_recipes.web.access.users import UserStore

Name = Annotated[str, typer.Argument(help="The user's name.")]
Recordings = Annotated[
    list[str] | None, typer.Argument(metavar="[RECORDING]...", help="As hits name them, or by their files.")
]
PasswordStdin = Annotated[
    bool,
    typer.Option("--password-stdin", help="Read the password from the first line of the standard input."),
]
_ROLES = "A guest searches and listens, an editor also marks, and an admin hears all and manages users."


def add(
    index: IndexFolder,
    name: Name,
    role: Annotated[Role, typer.Option(help=_ROLES)],
    password_stdin: PasswordStdin = False,
) -> None:
    """Add a user. Once an index has one, everyone must sign in."""
    store = _users(index)
    store.check_new(name)
    user = store.add(name, role, _password(password_stdin))
    note(f"Added {user.name} as {role}. Users are kept in {store.path}")


def change(
    index: IndexFolder,
    name: Name,
    role: Annotated[Role | None, typer.Option(help=_ROLES)] = None,
    password: Annotated[bool, typer.Option("--password", help="Ask for a new password.")] = False,
    password_stdin: PasswordStdin = False,
) -> None:
    """Give a user another role or password."""
    store, is_reset = _users(index), password or password_stdin
    if not (role or is_reset):
        raise InputError("nothing is to be changed; give --role or --password")
    name = store.named(name).name
    store.change(name, role, _password(password_stdin) if is_reset else None)
    if role:
        note(f"The role of {name} is now {role}.")
    if is_reset:
        note(f"{name} has a new password, is signed out everywhere, and has no token.")


def remove(index: IndexFolder, name: Name) -> None:
    """Remove a user. Their verdicts are kept."""
    store = _users(index)
    store.remove(name)
    note(f"Removed {name}.")
    if not store.all():
        warn("the index has no users now, so only this computer can open it, and it hears every recording")


def token(
    index: IndexFolder,
    name: Name,
    revoke: Annotated[bool, typer.Option("--revoke", help="End the token, and make no new one.")] = False,
) -> None:
    """Print a new token, with which a program acts as this user."""
    store = _users(index)
    if revoke:
        store.revoke_token(name)
        note(f"{name} has no token now.")
    else:
        print(store.new_token(name))
        note("It replaces any earlier one, and is not shown again. Send it as `Authorization: Bearer TOKEN`.")


def restrict(
    index: IndexFolder,
    recordings: Recordings = None,
    to: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A user who may hear them; it may be repeated.")
    ] = None,
    column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The metadata's column that names each one's listeners."),
    ] = None,
) -> None:
    """Hide recordings from all but the admins and some users."""
    from babel_recipes.web.access.restrictions import RestrictionStore
    from kws.index.index import Index

    if bool(recordings) == bool(column) or (column and to):
        raise InputError("give either recordings, with --to for each user who may hear them, or --column")
    catalogue, store = Index.open(index).reader.catalogue, RestrictionStore(index)
    if column:
        store.follow_column(catalogue, column)
    else:
        names = [name for each in to or () for name in each.split(",")]
        store.restrict(catalogue, recordings or (), names)
    _print_restricted(index)


def unrestrict(
    index: IndexFolder,
    recordings: Recordings = None,
    column: Annotated[bool, typer.Option("--column", help="Stop following the metadata's column.")] = False,
) -> None:
    """Undo `kws users restrict`."""
    from babel_recipes.web.access.restrictions import RestrictionStore
    from kws.index.index import Index

    if not (recordings or column):
        raise InputError("give recordings, or --column")
    catalogue, store = Index.open(index).reader.catalogue, RestrictionStore(index)
    if recordings:
        store.restrict(catalogue, recordings, None)
    if column:
        store.follow_column(catalogue, "")
    _print_restricted(index)


def list_(index: IndexFolder) -> None:
    """List the users, and the restricted recordings."""
    if users := _users(index).all():
        rows = [[user.name, user.role, "yes" if user.has_token else "no"] for user in users]
        print(table([["user", "role", "token"], *rows], left=("role", "token")), end="\n\n")
    else:
        print("The index has no users, so only this computer can open it.")
    _print_restricted(index)


def _print_restricted(index: Path) -> None:
    from babel_recipes.web.access.restrictions import RestrictionStore
    from kws.index.index import Index

    catalogue, users = Index.open(index).reader.catalogue, _users(index).all()
    rules = RestrictionStore(index).rules()
    if not (files := rules.files(catalogue, users)):
        print("No recording is restricted.")
        return
    rows = [["restricted recording", "by", "heard by"]]
    for each in files:
        ways = ["name"] * each.by_name + ["no row" if each.lacks_row else rules.column] * each.by_column
        rows.append([each.file, " and ".join(ways), ", ".join(["admins", *each.users])])
    print(table(rows, left=("by", "heard by")))
    if any(each.lacks_row for each in files):
        note(f'To open a recording that has no row, give it one with an empty cell for "{rules.column}".')
    note_items(f'names in the column "{rules.column}" that are no user\'s', rules.strangers(catalogue, users))
    if not users:
        first = command_line("users", "add", index, "NAME", "--role", "admin")
        warn(f"nothing is hidden until the index has users; add one with `{first}`")


def _users(index: Path) -> "UserStore":
    from babel_recipes.web.access.users import UserStore
    from kws.index.storage import read_manifest

    read_manifest(index)  # or a mistyped folder would get users, and the real one none
    return UserStore(index)


def _password(from_stdin: bool) -> str:
    if from_stdin:
        try:
            return sys.stdin.buffer.readline(1 << 14).decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise InputError("the password on the standard input is not UTF-8; send it as that") from None
    if not sys.stdin.isatty():
        raise InputError("there is no terminal at which to ask for a password; add --password-stdin")
    return typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
