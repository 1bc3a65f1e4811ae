"""Settings for the classifiers and their training."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from proxy.settings.section import AnyCase, Section, setting

Kind = Annotated[str, StringConstraints(pattern=r"^\w[\w-]{0,29}$"), AnyCase]
Band = Literal["wide", "narrow", "maximum", "average"]
Formula = Literal["product", "product_counts", "sum", "sum_counts", "graham"]
Prior = Literal["tokens", "corrections"] | Annotated[float, Field(gt=0, lt=1)]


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
    spool: Path = setting(
        "/var/spool/checkspam", "Where Dovecot's hook leaves mail that users move to or from Junk."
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


class Classic(Section):
    """The classic methods. After a change, `serve` trains again; or run `learn --retrain`."""

    method: Annotated[Literal["off", "bayes", "graham", "two_tiers"], AnyCase] = setting(
        "off",
        "`bayes`: the product over all known tokens. `graham`: over the 15 strongest. "
        "`two_tiers`: an RBF C-SVC on keywords, then keyword scores. `off`: the defaults.",
    )
    prior: Annotated[Prior, AnyCase] = setting(
        0.5,
        "P(spam) for `bayes` and `graham`: a number; `tokens`, the share of tokens seen in spam; "
        "or `corrections`, which falls as users rescue mail and rises as they report it.",
    )
    threshold: float = setting(0.9, "The probability from which Bayes says spam.", gt=0, lt=1)
    words: int | None = setting(
        None, "Bayes reads only so many words, chosen by information gain. Unset: all tokens.", ge=1
    )
    keywords: Annotated[Literal["overlapping", "independent"], AnyCase] = setting(
        "overlapping", "A class's keywords are more frequent in it, or never in the other."
    )
    band: Annotated[Band, AnyCase] = setting(
        "maximum",
        "Decision values that go on to the second tier: -1 to 1, -0.5 to 0.5, or between the "
        "farthest or the mean wrong values on held-out mail.",
    )
    formula: Annotated[Formula, AnyCase] = setting(
        "graham",
        "How the second tier joins keyword scores: `product` or `sum`, each also with `_counts`. "
        "Or `graham`, which reads all tokens, and takes the decision value as its prior.",
    )
