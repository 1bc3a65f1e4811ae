"""Settings for the classifiers and their training."""

from pathlib import Path
from typing import Annotated

from pydantic import StringConstraints

from proxy.settings.section import AnyCase, Section, setting

Kind = Annotated[str, StringConstraints(pattern=r"^\w[\w-]{0,29}$"), AnyCase]


class Learn(Section):
    """The classifiers and their training."""

    minimum: int = setting(
        25, "Spams, and as many good mails, that a script needs before it is judged.", ge=2
    )
    keep: int = setting(
        10_000, "Spams, and as many good mails, that the site keeps. The oldest leave.", ge=10
    )
    keep_per_user: int = setting(1000, "The same for each user's own model.", ge=10)
    reports_per_user: int = setting(
        20, "Labels that one user may have in the site's model without an administrator.", ge=0
    )
    automatic: bool = setting(
        False, "Learn passing mail whose class is clear from evidence other than the classifiers'."
    )
    retrain_minutes: float = setting(
        10, "How long `serve` lets a few corrections wait for a full retraining.", ge=0
    )
    kinds: tuple[Kind, ...] = setting(
        ("advertising", "adult", "fraud", "phishing", "gambling", "malware", "other"),
        "The kinds of spam that `learn --kind` takes.",
        max_length=16,
    )
    dictionary: Path | None = setting(
        None, "The site's own Chinese words, one a line, in the form of jieba's user dictionary."
    )


class Bulk(Section):
    """Mail that many recipients get."""

    recipients: int = setting(20, "Mail is bulk once so many have got one like it.", ge=2)
    hours: float = setting(24, "How long recipients are counted after the last copy.", gt=0)
