"""What each request may hold."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from kws.io import limits

Seconds = Annotated[float, Field(ge=0, le=limits.SECONDS)]


class HitSelection(BaseModel):
    """Some hits of a term."""

    q: str
    file: str = ""
    min_probability: float = Field(0.0, ge=0, le=1)


class Search(HitSelection):
    offset: int = Field(0, ge=0)
    limit: int = Field(0, ge=0)  # 0 for all
    context: bool = False
    all: bool = False  # search all of a large index


class Download(HitSelection):
    format: Literal["eaf", "textgrid", "srt", "csv", "json"]
    verdict: Literal["right", "wrong", ""] = ""


class AudioRequest(BaseModel):
    file: str
    channel: int = 1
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
