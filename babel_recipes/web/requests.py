"""What each request may hold."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BaseModel, Field, model_validator
from starlette.requests import Request

from babel_recipes.web.access import passwords
from babel_recipes.web.access.roles import Role
from kws.io import limits

Seconds = Annotated[float, Field(ge=0, le=limits.SECONDS)]
_Item = TypeVar("_Item")


class Parameters(BaseModel):
    @classmethod
    def of(cls, request: Request) -> Self:
        """Read a request's query. A parameter that is a tuple here may be repeated."""
        query = request.query_params
        lists = (name for name, field in cls.model_fields.items() if field.default == ())
        return cls.model_validate({**query, **{name: query.getlist(name) for name in lists}})


class Paged(Parameters):
    offset: int = Field(0, ge=0)
    limit: int = Field(0, ge=0)  # 0 for all

    def page(self, items: Sequence[_Item]) -> Sequence[_Item]:
        return items[self.offset :][: self.limit or None]


class TermSelection(Parameters):
    """A term in a part of the index, less some of its forms."""

    q: str
    where: tuple[str, ...] = ()
    without: tuple[str, ...] = ()


class HitSelection(TermSelection):
    """Some hits of a term."""

    file: str = ""
    min_probability: float = Field(0.0, ge=0, le=1)
    long_shots: bool = True
    marked: Literal["right", "wrong", "unheard", ""] = ""
    as_of: int | None = Field(
        None, ge=0
    )  # filter by only the first so many verdicts, so that pages hold still
    sort: str = ""


class Search(HitSelection, Paged):
    context: bool = False
    all: bool = False  # search all of a large index


class DownloadSelection(HitSelection):
    verdict: Literal["right", "wrong", ""] = ""


class Download(DownloadSelection):
    format: Literal["eaf", "textgrid", "srt", "csv", "json"]


class ConcordanceDownload(DownloadSelection):
    format: Literal["csv", "xlsx"]


class CountRequest(TermSelection, Paged):
    by: tuple[str, ...] = ()
    format: Literal["json", "csv", "xlsx"] = "json"


class WordRequest(Paged):
    where: tuple[str, ...] = ()
    pattern: str = Field("", max_length=limits.TERM_CHARACTERS)
    new: bool = False
    format: Literal["json", "csv", "xlsx"] = "json"


class FieldRequest(Parameters):
    field: str


class InRecording(Parameters):
    file: str
    channel: int = 1


class Naming(InRecording):
    voice: str
    name: str = Field(max_length=200)


class AudioRequest(InRecording):
    start: Seconds
    end: Seconds

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end < self.start:
            raise ValueError("end is before start")
        return self


class Mark(AudioRequest):
    term: str = Field(max_length=10 * limits.TERM_CHARACTERS)
    verdict: Literal["right", "wrong"] | None


Password = Annotated[str, Field(max_length=passwords.LONGEST)]


class OfUser(BaseModel):
    name: str = Field(max_length=200)


class SignIn(OfUser):
    password: Password


class NewUser(SignIn):
    role: Role


class UserChange(OfUser):
    role: Role | None = None
    password: Password | None = None


class NewPassword(BaseModel):
    password: Password
    new_password: Password


class TokenRequest(BaseModel):
    password: Password
    revoke: bool = False


class RestrictionRequest(BaseModel):
    files: list[str] = Field(min_length=1)
    users: list[str] | None  # None lifts the restriction


class ColumnChoice(BaseModel):
    column: str = Field(max_length=1000)
