"""Functions compiled by numba and cached on disk.

With `cache=True` alone, numba compiles again only when the function's own file changes. But the constants,
the records' layouts and the compiled functions that it takes from other files are built into it too.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.types.misc import unliteral
from numba.extending import is_jitted

_digests: dict[Callable[..., Any], str] = {}  # of what each function so far has built into it


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate as `numba.njit(cache=True, nogil=True, **options)`, with a cache that minds other files.

    Import what the function uses by name: the attributes of an imported module are not looked at.
    """
    if function is None:
        return partial(compiled, **options)
    # All that its module holds so far counts, since it may call a function further down that uses any of it.
    held = sorted(item for item in function.__globals__.items() if not item[0].startswith("__"))
    facts = repr([(name, fact) for name, value in held for fact in _facts(value)])
    _digests[function] = hashlib.sha256(facts.encode()).hexdigest()
    # numba names the cache's files after the function.
    name = function.__qualname__
    function.__qualname__ = f"{name}_{_digests[function][:8]}"
    try:
        dispatcher = numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **options)(function)
    finally:
        function.__qualname__ = name
    if is_jitted(dispatcher):
        # Else a call from compiled code compiles the function anew for each constant that it passes.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return dispatcher


def _facts(value: Any) -> Iterator[Any]:
    """Yield what compiled code would take from a global."""
    if is_jitted(value):
        yield _file_digest(inspect.getfile(value.py_func)), _digests.get(value.py_func)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        yield value
    elif isinstance(value, tuple):
        yield [list(_facts(item)) for item in value]
    elif isinstance(value, type) and issubclass(value, tuple):
        yield getattr(value, "_fields", ())


@cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
