"""One evaluation, as data and as tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from proxy.errors import InputError
from proxy.training.evaluation.figures import (
    Figures,
    OperatingPoint,
    Prediction,
    choices,
    figures_of,
    without_stage,
)

_RATE_NAMES = {
    "precision": "Precision",
    "recall": "Spam caught (recall)",
    "false_alarms": "False alarms",
    "accuracy": "Accuracy",
    "one_minus_auc": "1-AUC",
}
_COMPARED = ("recall", "false_alarms", "one_minus_auc")


class ReportTable(NamedTuple):
    """A table of text, for the terminal or the page."""

    headings: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Evaluation:
    """All that `eval` reports."""

    results: Sequence[Prediction]
    threshold: float
    figures: Figures
    choices: list[OperatingPoint]
    without: dict[str, Figures]
    """What the figures would be without each stage that gave points."""
    curve: dict[int, Figures]

    @property
    def headline(self) -> str:
        got = self.figures
        return (
            f"At threshold {self.threshold:g}: flagged {got.caught} of {got.spam} spams, "
            f"and {got.alarms} of {got.ham} good mails."
        )

    def as_dict(self) -> dict[str, Any]:
        return self.figures.as_dict() | {
            "threshold": self.threshold,
            "thresholds": [choice._asdict() for choice in self.choices],
            "without_stage": {stage: got.as_dict() for stage, got in self.without.items()},
            "curve": [{"trained": size} | got.as_dict() for size, got in self.curve.items()],
        }

    def tables(self) -> Iterator[ReportTable]:
        yield ReportTable(
            ["Measure", "Value", "95% interval"],
            [
                [_RATE_NAMES[name], _percent(value), f"{_percent(low)} to {_percent(high)}"]
                for name, (value, low, high) in self.figures.rates.items()
            ],
        )
        yield ReportTable(
            ["With score.spam", "False alarms", "Spam caught"],
            [[f"{c.threshold:.2f}", *map(_percent, c[1:])] for c in self.choices],
        )
        if self.without:
            yield _comparison("Without the stage", self.without.items())
        if self.curve:
            yield _comparison("Trained of each class", self.curve.items())


def evaluation_of(
    results: Sequence[Prediction], threshold: float, curve: Mapping[int, Sequence[Prediction]]
) -> Evaluation:
    if len({each.is_spam for each in results}) < 2:
        raise InputError("the mail to judge needs both spam and ham")
    stages = sorted({stage for each in results for stage, points in each.points.items() if points})
    return Evaluation(
        results,
        threshold,
        figures_of(results),
        choices(results),
        {stage: figures_of(without_stage(results, stage, threshold)) for stage in stages},
        {size: figures_of(of_size) for size, of_size in curve.items()},
    )


def _comparison(heading: str, cases: Iterable[tuple[object, Figures]]) -> ReportTable:
    return ReportTable(
        [heading, *(_RATE_NAMES[name] for name in _COMPARED)],
        [[str(case), *(_percent(got.rates[n].value) for n in _COMPARED)] for case, got in cases],
    )


def _percent(share: float) -> str:
    return f"{100 * share:.3f}%" if share < 0.01 else f"{100 * share:.2f}%"
