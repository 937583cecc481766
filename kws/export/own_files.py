"""Writing among the user's files without ever replacing one of theirs.

A hidden list in each folder has the digest of every file written there. So a file that the user has
since corrected counts as theirs, and formats with no room for a mark, such as SRT, need none.
Hit lists and CTM files, which are written again and again, are known by how they begin.
"""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from kws.base.errors import InputError
from kws.formats.hit_records import HIT_COLUMNS
from kws.io.atomic import check_writable, write_bytes
from kws.io.file_names import folded_name
from kws.io.store import file_digest

LIST = ".kws-exports"
VERSION = 1
_HIT_LIST = re.compile(
    rf"""<kwslist [^>]*system_id="kws[",]|\ufeff?{",".join(HIT_COLUMNS)}[,\r\n]"""
    r"""|\{\s*"version": \d+,\s*"terms_known_in_advance":"""
)
_CTM = re.compile(r"\S+ \d+ \d+\.\d{3} \d+\.\d{3} \S+ \d\.\d{3}\n")


def check_hit_list(path: Path) -> None:
    """Refuse to write a hit list over any file but another hit list that kws wrote."""
    _check_kind(path, _HIT_LIST, "hit list")


def check_ctm(path: Path) -> None:
    _check_kind(path, _CTM, "CTM file")


def _check_kind(path: Path, beginning: re.Pattern[str], kind: str) -> None:
    check_writable(path)
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(4096).decode(errors="replace")
        if head and not beginning.match(head):
            raise InputError(
                f"exists, and is no {kind} that kws wrote; move it away, or write elsewhere", path
            )


class OwnFiles:
    """The files that kws has exported to one folder, which alone it may replace."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._list = folder, folder / LIST
        self._entries: set[tuple[str, str]] = set()  # each file's folded name, and its digest
        for line in self._list.read_bytes().split(b"\n") if self._list.is_file() else ():
            with suppress(ValueError, LookupError, TypeError, RecursionError):  # a kill may cut a line short
                entry = json.loads(line)
                self._entries.add((folded_name(entry["name"]), entry["sha256"]))

    def wrote(self, name: str) -> bool:
        """Tell whether a file of the folder is still as kws exported it."""
        return bool(self._entries) and (folded_name(name), file_digest(self._folder / name)) in self._entries

    def check(self, names: Iterable[str]) -> None:
        """Refuse names that are the user's files. Check all before writing any, and before long work."""
        for name in names:
            path = self._folder / name
            check_writable(path)
            if path.is_file() and path.stat().st_size and not self.wrote(name):
                raise InputError(
                    "was not exported by kws, or has been changed since; move it away, or write elsewhere",
                    path,
                )

    def write(self, name: str, content: bytes) -> Path:
        self._claim(name, hashlib.sha256(content).hexdigest())
        write_bytes(self._folder / name, content)
        return self._folder / name

    @contextmanager
    def together(self) -> Iterator[Callable[[str, bytes], Path]]:
        """Yield a `write` whose files all appear when the block ends. After a failure, none has changed."""
        check_writable(self._list)
        with TemporaryDirectory(prefix=f"{LIST}-", dir=self._folder) as hidden:
            drafts: dict[str, Path] = {}

            def write(name: str, content: bytes) -> Path:
                drafts[name] = Path(hidden, str(len(drafts)))
                with _reported(self._folder / name):
                    drafts[name].write_bytes(content)
                return self._folder / name

            yield write
            for name, draft in drafts.items():
                self._claim(name, file_digest(draft))
            with ExitStack() as undo:
                for name, draft in drafts.items():
                    with _reported(self._folder / name):
                        _put_in_place(draft, (self._folder / name).resolve(), undo)
                undo.pop_all()

    def _claim(self, name: str, digest: str) -> None:
        self.check([name])
        path, entry = self._folder / name, (folded_name(name), digest)
        if entry not in self._entries and (path.is_file() or not path.exists()):  # a pipe keeps nothing
            # Listed first, so that a kill disowns no file; appended, so that runs side by side lose no entry.
            with self._list.open("ab") as file:
                file.write(json.dumps({"version": VERSION, "name": name, "sha256": digest}).encode() + b"\n")
            self._entries.add(entry)


def _put_in_place(draft: Path, path: Path, undo: ExitStack) -> None:
    if path.is_file():
        shutil.copymode(path, draft)
        undo.callback(shutil.move, shutil.move(path, draft.with_suffix(".old")), path)
    elif path.exists():
        raise InputError("is not a plain file; move it away, or write elsewhere", path)
    shutil.move(draft, path)
    undo.callback(path.unlink)


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "make room, or close the program that has it open"
        raise InputError(f"cannot be written ({error.strerror}), so no file was; {advice}", path) from None
