"""The result of one of the doctor's checks."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Check:
    """One line of the doctor's output: what it found, and how to mend it."""

    state: Literal["ok", "warning", "failed"]
    part: str
    detail: str
    remedy: str = ""

    @property
    def is_failure(self) -> bool:
        return self.state == "failed"


def ok(part: str, detail: str) -> Check:
    return Check("ok", part, detail)


def warning(part: str, detail: str, remedy: str) -> Check:
    return Check("warning", part, detail, remedy)


def failed(part: str, detail: str, remedy: str) -> Check:
    return Check("failed", part, detail, remedy)
