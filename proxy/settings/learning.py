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
        25,
        "How many spams, and how many good mails, a writing system needs before the models judge "
        "its mail.",
        ge=2,
    )
    keep: int = setting(
        10_000,
        "How many learnt spams, and how many good mails, the site keeps. The oldest are dropped. "
        "Traps and self-teaching each have extra room for a quarter of this number.",
        ge=10,
    )
    keep_per_user: int = setting(
        1000, "How many mails of each class one user's model keeps.", ge=10
    )
    reports_per_user: int = setting(
        20, "How many of one user's reports the site's model learns without approval.", ge=0
    )
    automatic: bool = setting(
        False, "Learn arriving mail that the other checks find clearly good or clearly spam."
    )
    spool: Path = setting(
        "/var/spool/checkspam", "Where Dovecot's hook leaves mail that users move to or from Junk."
    )
    retrain_minutes: float = setting(
        10,
        "Minutes that `serve` waits before it retrains after a few corrections. After more than "
        "50 corrections, or 2% of the learnt mail, it does not wait.",
        ge=0,
    )
    kinds: tuple[Kind, ...] = setting(
        ("advertising", "adult", "fraud", "phishing", "gambling", "malware", "other"),
        "The kinds of spam that `learn --kind` takes.",
        max_length=16,
    )
    dictionary: Path | None = setting(
        None,
        "A file of your own Chinese words, one on each line, as in jieba's user dictionary. It "
        "applies to mail learnt later. With it, splitting Chinese text is about 20 times slower.",
    )


class Bulk(Section):
    """Mail that many recipients get."""

    recipients: int = setting(
        20, "A mail counts as bulk when this many recipients have received similar mail.", ge=2
    )
    hours: float = setting(
        24, "Hours after the last copy for which its recipients are still counted.", gt=0
    )


class Classic(Section):
    """The classic methods. After a change, `serve` trains again; or run `learn --retrain`."""

    method: Annotated[Literal["off", "bayes", "graham", "two_tiers"], AnyCase] = setting(
        "off",
        "`bayes` uses all known tokens. `graham` uses the 15 strongest. `two_tiers` uses an RBF "
        "SVM on keywords, and then keyword scores; it learns corrections only at a full "
        "training. `off` uses the default models.",
    )
    prior: Annotated[Prior, AnyCase] = setting(
        0.5,
        "The starting probability of spam, for `bayes` and `graham`. Give a number, or `tokens` "
        "for the share of tokens seen in spam, or `corrections` to follow users' corrections.",
    )
    threshold: float = setting(0.9, "The probability from which Bayes says spam.", gt=0, lt=1)
    words: int | None = setting(
        None, "Bayes reads only so many words, chosen by information gain. Unset: all tokens.", ge=1
    )
    keywords: Annotated[Literal["overlapping", "independent"], AnyCase] = setting(
        "overlapping",
        "How `two_tiers` chooses keywords. `overlapping` takes words that are more frequent in "
        "one class. `independent` takes words that never occur in the other class.",
    )
    band: Annotated[Band, AnyCase] = setting(
        "maximum",
        "Which SVM values go on to the second tier. `wide` is -1 to 1, and `narrow` is -0.5 to "
        "0.5. `maximum` reaches to the farthest wrong values on validation mail, and `average` "
        "to their means.",
    )
    formula: Annotated[Formula, AnyCase] = setting(
        "graham",
        "How the second tier combines keyword scores: `product`, `product_counts`, `sum` or "
        "`sum_counts`. `graham` reads all tokens instead, and starts from the SVM's value.",
    )
