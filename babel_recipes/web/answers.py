"""JSON answers, and how a failure is told."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from kws.base.errors import InputError
from kws.io.fields import legible


class ParameterError(InputError):
    """A `value` of a `parameter` that the index cannot use, so that the page can go on without it."""

    parameter: str
    value: str


@contextmanager
def blaming(parameter: str, value: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.path:
            raise
        fault = ParameterError(error.problem)
        fault.parameter, fault.value = parameter, value
        raise fault from None


def json_answer(content: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json.dumps(content), status, headers, media_type="application/json")


def error_answer(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return json_answer({"error": legible(error.detail)}, error.status_code, error.headers)
    if isinstance(error, ValidationError):
        faults = error.errors()
        text = "; ".join(": ".join([*map(str, fault["loc"]), fault["msg"]]) for fault in faults)
        return json_answer({"error": text, "parameter": next(iter(faults[0]["loc"]), None)}, 400)
    blame = {"parameter": error.parameter, "value": error.value} if isinstance(error, ParameterError) else {}
    # An error that names a file is the server's trouble, and no fault of the request.
    return json_answer({"error": legible(str(error)), **blame}, 500 if getattr(error, "path", None) else 400)
