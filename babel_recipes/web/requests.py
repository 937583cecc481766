"""What each request may hold."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, Field, model_validator
from starlette.requests import Request

from babel_recipes.projects.jobs import Task
from babel_recipes.web.access import passwords
from babel_recipes.web.access.roles import Role
from kws.index.corrections import Origin
from kws.io import limits

LINES_SECONDS, LINE_CHARACTERS = 600, 10_000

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


class InPart(Parameters):
    where: tuple[str, ...] = ()


class ExampleQuery(InPart):
    clips: tuple[str, ...] = Field((), max_length=20)  # keys that the server gave
    right: tuple[AudioRequest, ...] = Field((), max_length=500)
    wrong: tuple[AudioRequest, ...] = Field((), max_length=500)


class NamedQuery(ExampleQuery):
    name: str = Field(max_length=limits.TERM_CHARACTERS)


class RecordingsRequest(Paged):
    name: str = ""  # a part of it


class LineRequest(AudioRequest):
    @model_validator(mode="after")
    def _is_short(self) -> Self:
        if self.end - self.start > LINES_SECONDS:
            raise ValueError(f"ask for at most {LINES_SECONDS} s at a time")
        return self


Id = Annotated[str, Field(min_length=1, max_length=200)]


class EditRequest(BaseModel):
    id: Id
    line: Id
    start: Seconds
    end: Seconds
    text: str | None = Field(max_length=LINE_CHARACTERS)
    speaker: str = Field("", max_length=200)
    origins: list[Annotated[tuple[Seconds, Seconds, str], AfterValidator(Origin._make)]] = []
    parents: list[Id] = []
    checked: bool = True


class Edits(InRecording):
    edits: list[EditRequest] = Field(min_length=1)
    sound: str = ""  # by which a recording is found that has been renamed since


class TranscriptDownload(InRecording):
    format: Literal["eaf", "textgrid", "srt"]
    draft: bool = False


class QueueRequest(Parameters):
    minutes: float = Field(10, gt=0, le=600)


class Batch(BaseModel):
    terms: list[Annotated[str, Field(max_length=limits.TERM_CHARACTERS)]] = Field(min_length=1)
    where: tuple[str, ...] = ()


class BatchDownload(Batch):
    format: Literal["csv", "xlsx"]


class SavedSearch(BaseModel):
    name: str = Field(min_length=1, max_length=200)
    query: str | None = Field(max_length=8000)  # None removes it


PathText = Annotated[str, Field(max_length=4000, pattern=r"^[^\x00]*$")]
Purpose = Literal["transcribed", "recordings", "metadata"]


class Upload(Parameters):
    name: PathText
    to: Purpose = "recordings"


class Place(BaseModel):
    to: Purpose | Literal["excluded"]
    path: PathText = Field(min_length=1)


class FolderRequest(Parameters):
    path: PathText = ""


class ProjectSettings(BaseModel):
    recipe: Literal["gmm", "standard", "best"] = "standard"
    tiers: list[str] = []
    encoding: str = Field("", max_length=40)
    letters: str = Field("", pattern=r"^[^\s<>]*$")
    case: Literal["auto", "fold", "keep"] = "auto"
    learns_from_recordings: bool = False


class TaskRequest(BaseModel):
    task: Task


class NewProject(BaseModel):
    name: str = Field(max_length=200)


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
