"""Base classes for the views' parameters and results. They read forms and describe the API."""

from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field

T = TypeVar("T")

PAGE_SIZE = 50

# PostgreSQL refuses NUL in a query, and both engines a number past 63 bits.
Text = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00]*$")]
Position = Annotated[int, Field(ge=0, lt=2**62)]
Day = Annotated[date, Field(ge=date(1971, 1, 1), le=date(2999, 1, 1))]


class Params(BaseModel):
    """The parameters of a route, from a query string, a form or a JSON body."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Upload(Params):
    """Parameters that hold a file, which the API takes as multipart/form-data."""


class ForUser(Params):
    user: Text = ""
    """An administrator may name a user here."""


class Search(Params):
    text: Text = ""
    offset: Position = 0
    """The `next` of the page before."""

    def page_of(self, items: list[T]) -> tuple[list[T], int | None]:
        """The items on this page, and the offset of the next."""
        end = self.offset + PAGE_SIZE
        return items[self.offset : end], end if end < len(items) else None


@dataclass(frozen=True, slots=True)
class Done:
    """The result of a request that changes something."""

    message: str
    problems: list[str] = field(default_factory=list)
    """The parts of the request that could not be carried out."""
    location: str | None = None
    """The page that shows the result. Its API route is the same path under /api."""


@dataclass(frozen=True, slots=True)
class Changed(Done):
    """The result of a request that changes settings."""

    changes: list[str] = field(default_factory=list)
    """Each setting that changed, with its old and new value. The audit log keeps these."""
