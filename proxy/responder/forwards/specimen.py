"""A mail that a user asks about, taken out of their message."""

from dataclasses import dataclass
from enum import StrEnum

from proxy.mail import Message


class Form(StrEnum):
    ATTACHED = "attached"
    REDIRECTED = "redirected"
    INLINE = "inline"
    PASTED = "pasted"

    @property
    def has_headers(self) -> bool:
        return self in (Form.ATTACHED, Form.REDIRECTED)


@dataclass(frozen=True, slots=True)
class Specimen:
    message: Message
    """The mail itself or, where it has lost its headers, one made of what is left."""
    form: Form
    message_ids: tuple[str, ...] = ()
    """What its Message-ID may have been, the likeliest first."""
    time: float | None = None
    exceeded: str | None = None
    """A limit that the forward passed, so that some of this mail may be missing."""
    inner: tuple["Specimen", ...] = ()
    """The mails that it forwards in turn."""
