"""Settings that put the classic methods in place of the default classifiers."""

from typing import Annotated, Literal

from pydantic import Field

from proxy.settings.section import AnyCase, Section, setting

Band = Literal["wide", "narrow", "maximum", "average"]
Formula = Literal["product", "product_counts", "sum", "sum_counts", "graham"]
Prior = Literal["tokens", "corrections"] | Annotated[float, Field(gt=0, lt=1)]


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
