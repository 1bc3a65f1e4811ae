"""A mail server's reply: the next hop's to us, or ours to Postfix (RFC 5321 4.2)."""

import re
from dataclasses import dataclass

_STATUS = re.compile(r"[245]\.\d{1,3}\.\d{1,3}(?= |$)")
_UNPRINTABLE = re.compile(r"[^ -~]")


@dataclass(frozen=True, slots=True)
class Reply:
    code: int
    text: str

    def __str__(self) -> str:
        """One line, within the 512 bytes of RFC 5321 4.5.3.1.5."""
        return f"{self.code} {ascii_line(self.text, 500)}"

    @property
    def accepted(self) -> bool:
        return 200 <= self.code < 300

    @property
    def refused(self) -> bool:
        """Whether it is a refusal for good. Any other failure means: try again later."""
        return 500 <= self.code < 600

    @property
    def is_about_size(self) -> bool:
        return self.refused and (
            self.status in ("5.3.4", "5.2.3") or (self.code == 552 and self.status == "5.0.0")
        )

    @property
    def status(self) -> str:
        """The enhanced status code of RFC 3463."""
        found = _STATUS.match(self.text)
        return found[0] if found else f"{self.code // 100}.0.0"


def ascii_line(text: str, limit: int) -> str:
    """Someone else's text, made fit for a reply or a header field."""
    return _UNPRINTABLE.sub("?", text[:limit].replace("\n", " "))
