"""A digest of the source that functions and classes can reach, found by reading it and importing nothing.

The search goes from name to name. A function or class reaches the top-level names that it mentions and
whatever it imports inside itself. A module counts, with all of its source, once one of its own names is
reached. So `from a import f, g` ties a function that calls only `f` to the modules behind `f` alone.

Annotations of functions reach nothing, nor do imports for type checking. Those of a class's fields do,
since records are read back by them. A string such as "package.module" or "package.module:name" counts
as an import; a module's name that is put together at run time is not seen.
"""

import ast
import hashlib
import re
import sys
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Set
from contextlib import suppress
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any, NamedTuple

# A module, and a path of attributes from it. The empty path stands for all that the module holds.
Reference = tuple[str, tuple[str, ...]]

_IMPORTED: tuple[str, ...] = ("<imported>",)  # the path that stands for what importing a module does
_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef


class _Outline(NamedTuple):
    """A module's top level."""

    definitions: dict[str, list[ast.stmt]]
    imports: dict[str, list[Reference]]
    type_imports: dict[str, list[Reference]]  # which a lazy `__getattr__` may serve
    effects: list[ast.stmt]  # run on import, for more than to bind a name


class Sources:
    """The source of some top-level packages, as it is now. Modules in `ignored` are never reached."""

    def __init__(self, packages: Iterable[str], ignored: Collection[str] = ()) -> None:
        self._paths: dict[str, Path] = {}
        self._packages: set[str] = set()
        for package in packages:
            spec = find_spec(package)
            for folder in map(Path, (spec and spec.submodule_search_locations) or ()):
                for path in folder.rglob("*.py"):
                    parts = package, *path.relative_to(folder).with_suffix("").parts
                    self._packages.add(".".join(parts[:-1]))
                    self._paths[".".join(parts).removesuffix(".__init__")] = path
        self._stamps = {module: _stamp(path) for module, path in self._paths.items()}
        self._texts = {module: _read(path) for module, path in self._paths.items()}
        self._ours, self._ignored = self._packages | set(self._texts), ignored
        self._outlines: dict[str, _Outline] = {}
        self._steps: dict[Reference, tuple[bool, list[Reference]]] = {}
        self.version = self._hash(self._texts, repr(sorted(ignored)))  # changes with any module

    def digest(self, code: Collection[Any], memo: dict[str, str]) -> str:
        """Hash the modules that the functions and classes in `code` reach.

        Parsing takes a second in all, so answers are kept in `memo`, which holds for one `version`.
        """
        entries = sorted({entry for each in code for entry in self._entry(each)})
        question = self._hash({module for module, _ in entries}, repr(entries))
        if question not in memo:
            memo[question] = self._hash(self.modules(code))
        return memo[question]

    def changed(self, code: Iterable[Any]) -> set[str]:
        """Name those modules that `code` reaches whose files are no longer as they were read."""
        touched = (module for module, path in self._paths.items() if _stamp(path) != self._stamps[module])
        changed = {
            module
            for module in touched
            if not self._paths[module].is_file() or _read(self._paths[module]) != self._texts[module]
        }
        return changed and changed & self.modules(code)

    def modules(self, code: Iterable[Any]) -> set[str]:
        """Name the modules that the functions and classes in `code` reach."""
        pending = [reference for each in code for reference in self._entry(each)]
        seen, reached = set(pending), set()
        while pending:
            reference = pending.pop()
            if reference not in self._steps:
                self._steps[reference] = self._step(*reference)
            counts, onward = self._steps[reference]
            if counts:
                reached.add(reference[0])
            pending += set(onward) - seen
            seen.update(onward)
        return reached

    def _entry(self, code: Any) -> list[Reference]:
        """Code outside the packages, as in a script, brings its own file, unless it is Python's."""
        module, name = code.__module__, code.__qualname__.partition(".")[0]
        if module not in self._texts:
            path = getattr(sys.modules.get(module), "__file__", None) or ""
            if module.partition(".")[0] in sys.stdlib_module_names or not path.endswith(".py"):
                return []
            self._texts[module] = _read(Path(path))
        return [(module, (name,))]

    def _hash(self, modules: Iterable[str], more: str = "") -> str:
        total = hashlib.sha256(more.encode())
        for module in sorted(modules):
            total.update(module.encode() + hashlib.sha256(self._texts.get(module, b"")).digest())
        return total.hexdigest()

    def _step(self, module: str, path: tuple[str, ...]) -> tuple[bool, list[Reference]]:
        """Return whether the module's own source counts, and the references that this one leads to."""
        if module in self._ignored:
            return False, []
        outline, parent = self._outline(module), module.rpartition(".")[0]
        if path == _IMPORTED:
            onward = [(parent, _IMPORTED)] if parent in self._ours else []
            return bool(outline.effects), onward + list(self._mentions(module, outline.effects))
        onward = [(module, _IMPORTED)]
        if not path:
            names = *outline.definitions, *outline.imports
            return True, onward + [(module, (name,)) for name in names]
        name, rest = path[0], path[1:]
        if rest and name in outline.definitions and name not in outline.imports:
            return True, [(module, (name,))]
        onward += self._mentions(module, outline.definitions.get(name, []))
        imported = outline.imports.get(name) or outline.type_imports.get(name, [])
        onward += [(source, (*attributes, *rest)) for source, attributes in imported]
        if name in outline.definitions or imported:
            return True, onward
        if f"{module}.{name}" in self._ours:
            return False, [*onward, (f"{module}.{name}", rest)]
        return False, [*onward, (module, ())]  # bound in some way that the outline does not show

    def _outline(self, module: str) -> _Outline:
        if module not in self._outlines:
            self._outlines[module] = self._read_outline(module)
        return self._outlines[module]

    def _read_outline(self, module: str) -> _Outline:
        text = self._texts.get(module, b"")
        outline = _Outline(defaultdict(list), defaultdict(list), defaultdict(list), [])
        body = ast.parse(text, module).body
        lines = text.split(b"\n")
        imports = [each for each in body if isinstance(each, ast.Import | ast.ImportFrom)]
        for each in imports:
            lines[each.lineno - 1 : each.end_lineno] = [b""] * len(lines[each.lineno - 1 : each.end_lineno])
        words = set(re.findall(r"\w+", b" ".join(lines).decode()))
        for statement in body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                for name, reference in self._bindings(module, statement):
                    outline.imports[name].append(reference)
                    if name not in words:  # so it is imported for what importing does
                        outline.effects.append(statement)
            elif isinstance(statement, ast.If) and _is_type_checking(statement):
                for inner in statement.body:
                    for name, reference in self._bindings(module, inner):
                        outline.type_imports[name].append(reference)
                outline.effects.extend(statement.orelse)
            elif names := _defined(statement):
                for name in names:
                    outline.definitions[name].append(statement)
                # A decorator of our own may enter it in a table, through which it is called.
                decorators = (
                    _dotted(getattr(d, "func", d)) for d in getattr(statement, "decorator_list", ())
                )
                if any(d and (d[0] in outline.definitions or d[0] in outline.imports) for d in decorators):
                    outline.effects.append(statement)
            elif not (isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)):
                outline.effects.append(statement)
        return outline

    def _bindings(self, module: str, statement: ast.AST) -> Iterator[tuple[str, Reference]]:
        """Yield the names that an import of our own code binds, each with what it stands for."""
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                if alias.name in self._ours:
                    bound = alias.name if alias.asname else alias.name.partition(".")[0]
                    yield alias.asname or bound, (bound, ())
        elif isinstance(statement, ast.ImportFrom):
            package = module if module in self._packages else module.rpartition(".")[0]
            source = resolve_name("." * statement.level + (statement.module or ""), package)
            if source in self._ours:
                for alias in statement.names:
                    below = f"{source}.{alias.name}"
                    yield (
                        alias.asname or alias.name,
                        (below, ()) if below in self._ours else (source, (alias.name,)),
                    )

    def _mentions(
        self, module: str, statements: Iterable[ast.AST], local: Set[str] = frozenset()
    ) -> Iterator[Reference]:
        """Yield what the statements may use, when run or called. `local` names hide those of the module."""
        outline, pending = self._outline(module), list(statements)
        while pending:
            node = pending.pop()
            if path := _dotted(node):
                if path[0] not in local and (path[0] in outline.definitions or path[0] in outline.imports):
                    yield module, path
            elif isinstance(node, ast.Constant):
                if isinstance(node.value, str) and "." in node.value:
                    source, _, name = node.value.partition(":")
                    if source in self._ours:
                        yield source, tuple(name.split(".")) if name else ()
            elif isinstance(node, ast.Import):
                yield from ((alias.name, ()) for alias in node.names if alias.name in self._ours)
            elif isinstance(node, ast.ImportFrom):
                yield from (reference for _, reference in self._bindings(module, node))
            elif isinstance(node, ast.If) and _is_type_checking(node):
                pending += node.orelse
            elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                given = node.args
                pending += filter(None, (*node.decorator_list, *given.defaults, *given.kw_defaults))
                parameters = {each.arg for each in (*given.posonlyargs, *given.args, *given.kwonlyargs)}
                yield from self._mentions(module, node.body, local | parameters)
            else:
                pending += ast.iter_child_nodes(node)


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return (status := path.stat()).st_mtime_ns, status.st_size
    return None


def _read(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")


def _is_type_checking(statement: ast.If) -> bool:
    return _dotted(statement.test)[-1:] == ("TYPE_CHECKING",)


def _dotted(node: ast.AST) -> tuple[str, ...]:
    """Split an expression such as `a.b.c` into its names. Any other gives none."""
    attributes: tuple[str, ...] = ()
    while isinstance(node, ast.Attribute):
        attributes = node.attr, *attributes
        node = node.value
    return (node.id, *attributes) if isinstance(node, ast.Name) else ()


def _defined(statement: ast.stmt) -> list[str]:
    """Return the names that a statement binds, if that is all that it does."""
    if isinstance(statement, _DEFINITIONS):
        return [statement.name]
    if not isinstance(statement, ast.Assign | ast.AnnAssign):
        return []
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    parts = [part for target in targets for part in ast.walk(target)]
    if any(isinstance(part, ast.Attribute | ast.Subscript) for part in parts):
        return []
    return [part.id for part in parts if isinstance(part, ast.Name)]
