"""Settings for the pipeline and the score."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import model_validator

from proxy.settings.section import AnyCase, Section, setting


class Thresholds(Section):
    """The scores at which verdicts begin. A domain may have its own."""

    gray: float = setting(0.8, "Mail is gray from this score.", gt=0)
    spam: float = setting(1.6, "Mail is spam from this score, unless a user has their own.", gt=0)
    sure: float | None = setting(
        None, "Spam from this score gets `actions.sure_spam`. Unset: none does.", gt=0
    )

    @model_validator(mode="after")
    def _given_in_order(self) -> Self:
        given = self.model_fields_set
        names = [name for name in ("gray", "spam", "sure") if name in given and getattr(self, name)]
        for lower, upper in pairwise(names):
            low, high = getattr(self, lower), getattr(self, upper)
            if low > high:
                raise ValueError(f"{lower} ({low}) must not be above {upper} ({high})")
        return self


class Score(Thresholds):
    """The score and its thresholds."""

    mode: Annotated[Literal["measured", "classic"], AnyCase] = setting(
        "measured", "`measured` weighs each code by its precision; `classic` has fixed weights."
    )
    weights: dict[str, float] = setting({}, "Fixed weights by code, in place of measured ones.")

    @property
    def spam_threshold(self) -> float:
        """`spam` or, if that is not set in classic mode, the classic formula's own threshold."""
        return 0.9 if self.mode == "classic" and "spam" not in self.model_fields_set else self.spam

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.gray > self.spam:
            raise ValueError(f"gray ({self.gray}) must not be above spam ({self.spam})")
        return self


class Stages(Section):
    """Which stages run, and for how long."""

    off: tuple[str, ...] = setting((), "Stages that do not run.")
    log_only: tuple[str, ...] = setting(
        (), "Stages whose findings are shown, but do not affect the verdict."
    )
    deadlines: dict[str, Annotated[float, setting(..., "Seconds.", gt=0)]] = setting(
        {}, "Seconds by stage, in place of the stage's own deadline."
    )


class Rules(Section):
    """Rule packs."""

    directory: Path | None = setting(None, "A folder of the site's own packs, as `.toml` files.")
    off: tuple[str, ...] = setting((), "Codes of rules that do not run.")
