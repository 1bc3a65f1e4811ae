"""An evaluation as one self-contained page, with the ROC curve and the histogram of scores."""

import math
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader

from proxy.classifiers.arrays import Array
from proxy.training.evaluation.figures import scores_by_class
from proxy.training.evaluation.report import Evaluation

WIDTH, HEIGHT = 420, 260
_LEAST_ALARMS = 0.0001  # The left edge of the logarithmic axis.
_BINS = 48
_SCORE_RANGE = 10  # Scores beyond it, such as a list's, go into the outermost bars.


def render_page(evaluation: Evaluation) -> str:
    ham, spam = scores_by_class(evaluation.results)
    environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True)
    return environment.get_template("page.html").render(
        evaluation=evaluation,
        width=WIDTH,
        height=HEIGHT,
        roc=_roc(ham, spam, evaluation.threshold),
        histogram=_histogram(ham, spam, evaluation.threshold),
    )


def _roc(ham: Array, spam: Array, threshold: float) -> dict[str, Any]:
    def x(alarms: float) -> float:
        return round(WIDTH * (1 - math.log(max(alarms, _LEAST_ALARMS), _LEAST_ALARMS)), 1)

    def point(at: float) -> tuple[float, float]:
        alarms, caught = (1 - scores.searchsorted(at) / len(scores) for scores in (ham, spam))
        return x(alarms), round(HEIGHT * (1 - float(caught)), 1)

    points = dict.fromkeys(map(point, np.unique(np.concatenate((ham, spam)))[::-1]))
    return {
        "line": " ".join(f"{across},{down}" for across, down in points),
        "now": point(threshold),
        "x": [(x(rate), f"{100 * rate:g}%") for rate in (0.0001, 0.001, 0.01, 0.1, 1)],
        "y": [(HEIGHT * (1 - share), f"{share:.0%}") for share in (0, 0.25, 0.5, 0.75, 1)],
    }


def _histogram(ham: Array, spam: Array, threshold: float) -> dict[str, Any]:
    every = np.concatenate((ham, spam, [threshold])).clip(-_SCORE_RANGE, _SCORE_RANGE)
    low, high = math.floor(every.min()), math.floor(every.max()) + 1
    counts = {
        name: np.histogram(scores.clip(low, high), _BINS, (low, high))[0].tolist()
        for name, scores in (("ham", ham), ("spam", spam))
    }
    tallest = max(map(max, counts.values()))

    def y(count: int) -> float:
        """Logarithmic, so that the few mails near the threshold can be seen."""
        return round(HEIGHT * (1 - math.log1p(count) / math.log1p(tallest)), 1)

    def x(score: float) -> float:
        return round(float(WIDTH * (min(score, high) - low) / (high - low)), 1)

    return {
        "bar_width": WIDTH / _BINS,
        "bars": [(name, n, y(c)) for name, row in counts.items() for n, c in enumerate(row) if c],
        "now": x(threshold),
        "x": [(x(score), score) for score in range(low, high + 1, 1 + (high - low) // 11)],
        "y": [(y(10**power), 10**power) for power in range(len(str(tallest)))],
    }
