"""Settings for our own addresses."""

from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from proxy.settings.section import Section, setting


def _address(value: str) -> str:
    text = value.strip().lower()
    parts = text.split("@")
    if text and (len(parts) > 2 or not all(parts) or any(c in '<>,;:"' or c <= " " for c in text)):
        raise ValueError(f"{value!r} is not a name such as checkspam, or one whole address")
    return text


def _trap(value: str) -> str:
    text = value.strip()
    return _address(f"*{text}" if text.startswith("@") else text)


OwnAddress = Annotated[str, AfterValidator(_address)]
Trap = Annotated[str, AfterValidator(_trap)]


class Mailboxes(Section):
    """The addresses that the filter answers itself. A bare name exists in every local domain."""

    check: OwnAddress = setting("checkspam", "Explains a forwarded mail. Empty: none.")
    report_spam: OwnAddress = setting("reportspam", "Learns a forward as spam. Empty: none.")
    report_ham: OwnAddress = setting("reportham", "Learns a forward as good mail. Empty: none.")
    traps: tuple[Trap, ...] = setting(
        (), "Addresses whose every mail is learnt as spam. `@example.org` is a whole domain."
    )
    contact: OwnAddress = setting(
        "postmaster",
        "The From address of answers and summaries. A person should read it.",
        min_length=1,
    )
    public: bool = setting(
        False, "Also answer outsiders whose envelope sender passes SPF or aligned DKIM."
    )
    replies_per_sender: int = setting(
        20, "The most replies to one sender in an hour. Further reports are still learnt.", ge=1
    )
    replies_per_hour: int = setting(
        500, "The most replies in an hour, for the whole site. Outsiders get at most half.", ge=2
    )
    agreeing_users: int = setting(
        3,
        "When this many users report the same mail and none disagrees, the site's model learns "
        "it without approval.",
        ge=2,
    )

    @model_validator(mode="after")
    def _one_job_each(self) -> Self:
        names = [self.check, self.report_spam, self.report_ham, self.contact, *set(self.traps)]
        for name in filter(None, names):
            if names.count(name) > 1:
                raise ValueError(f"{name!r} is given two jobs")
        return self
