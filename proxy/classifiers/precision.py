"""Each code's precision: shipped or estimated, then moved by the site's own labels."""

import csv
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from proxy.findings import Code, Effect
from proxy.store.tallies import Tallies

SHIPPED_FILE = Path(__file__).with_name("precisions.tsv")

USEFUL_PRECISION = 0.8
"""A code must be clearly above this to weigh anything. Otherwise a coin toss would add 0.5."""
MIN_FIRINGS = 20
_Z = 1.645  # "Clearly" is one-sided 95% confidence.
_PRIOR_FIRINGS = 40  # The starting value counts as this many of the site's own firings.
_PRIOR_MAILS = 50  # Keeps a site with labels of one class only from being ignored altogether.
_FULL_SIZE = 200
"""A collection of this many mails counts as much as any larger one. If the mails were pooled, one
large old corpus would hide that a code fires on every tenth newsletter of today."""

NO_TALLIES = Tallies(Counter(), Counter())


class Measurement(NamedTuple):
    """A code's precision on public collections, and how often it fired there."""

    precision: float
    firings: int


@dataclass(frozen=True, slots=True)
class Precision:
    """One code's precision and weight, with the counts that they rest on."""

    code: str
    start: float
    """The shipped value, before the site's labels."""
    estimated: bool
    shipped_firings: int
    site_right: int
    site_wrong: int
    value: float
    weight: float


class Precisions:
    """Works out each code's `Precision` from the site's tallies, once."""

    def __init__(
        self, tallies: Tallies = NO_TALLIES, fixed_weights: Mapping[str, float] | None = None
    ) -> None:
        self._tallies = tallies
        self._fixed_weights = fixed_weights or {}
        self._known: dict[tuple[str, float], Precision] = {}

    def of(self, code: Code) -> Precision:
        key = code.name, code.estimate  # A site's rule may be edited and keep its name.
        if key not in self._known:
            self._known[key] = self._work_out(code)
        return self._known[key]

    def _work_out(self, code: Code) -> Precision:
        measured = shipped().get(code.name) if code.measurable else None
        firings = measured.firings if measured else 0
        if measured and firings >= MIN_FIRINGS:
            start = measured.precision
            doubt = start - wilson_interval(start, firings, _Z)[0]
        else:
            start, doubt = code.estimate, 0.0

        value = start
        right, wrong = (self._balanced(code.name, was_right) for was_right in (True, False))
        # Labels do not move the weight of a list decision, which a person has made.
        if code.effect is Effect.SCORE and not code.needs_arrival and (seen := right + wrong):
            share = seen / (_PRIOR_FIRINGS + seen)
            value = start * (1 - share) + right / seen * share
            site_doubt = _Z * math.sqrt(value * (1 - value) / seen)
            doubt = math.hypot(doubt * (1 - share), site_doubt * share)

        counts = code.effect in (Effect.SCORE, Effect.LIST_DECISION)
        weight = value if value - doubt > USEFUL_PRECISION else 0.0
        return Precision(
            code=code.name,
            start=start,
            estimated=firings < MIN_FIRINGS,
            shipped_firings=firings,
            site_right=self._count(code.name, True),
            site_wrong=self._count(code.name, False),
            value=round(value, 3),
            weight=round(self._fixed_weights.get(code.name, weight), 3) if counts else 0.0,
        )

    def _count(self, name: str, was_right: bool) -> int:
        return sum(self._tallies.firings[name, is_spam, was_right] for is_spam in (True, False))

    def _balanced(self, name: str, was_right: bool) -> float:
        """Firings, with the larger class scaled down so that spam and ham weigh equally."""
        mails = self._tallies.mails
        smaller = min(mails[True], mails[False]) + _PRIOR_MAILS
        return sum(
            self._tallies.firings[name, is_spam, was_right]
            * smaller
            / (mails[is_spam] + _PRIOR_MAILS)
            for is_spam in (True, False)
        )


class Survey:
    """Measures the precisions that are shipped, on labelled collections of mail."""

    def __init__(self) -> None:
        self._sizes: Counter[tuple[Hashable, bool]] = Counter()
        self._firings: dict[str, Counter[tuple[Hashable, bool, bool]]] = defaultdict(Counter)

    def add(self, collection: Hashable, is_spam: bool, hits_by_code: Mapping[str, float]) -> None:
        self._sizes[collection, is_spam] += 1
        for code, hits in hits_by_code.items():
            self._firings[code][collection, is_spam, (hits > 0) == is_spam] += 1

    @property
    def has_both_classes(self) -> bool:
        return len({is_spam for _, is_spam in self._sizes}) == 2

    def measurements(self) -> dict[str, Measurement]:
        """The share of each code's firings that were right, spam and ham weighted equally."""
        totals: Counter[bool] = Counter()
        for (_, is_spam), size in self._sizes.items():
            totals[is_spam] += min(size, _FULL_SIZE)
        measurements = {}
        for code, firings in self._firings.items():
            rates = {True: 0.0, False: 0.0}
            for (collection, is_spam, was_right), count in firings.items():
                size = self._sizes[collection, is_spam]
                rates[was_right] += count / size * min(size, _FULL_SIZE) / totals[is_spam]
            share, count = rates[True] / sum(rates.values()), firings.total()
            # One more firing, half right, keeps a lucky run from being called certain.
            measurements[code] = Measurement((share * count + 0.5) / (count + 1), count)
        return measurements


@cache
def shipped() -> dict[str, Measurement]:
    with SHIPPED_FILE.open(newline="") as file:
        return {
            row["code"]: Measurement(float(row["precision"]), int(row["firings"]))
            for row in csv.DictReader(file, delimiter="\t")
        }


def format_measurements(measurements: Mapping[str, Measurement]) -> str:
    """The text of the shipped file."""
    rows = (f"{code}\t{m.precision:.3f}\t{m.firings}\n" for code, m in sorted(measurements.items()))
    return "code\tprecision\tfirings\n" + "".join(rows)


def wilson_interval(share: float, total: int, z: float) -> tuple[float, float]:
    """Wilson's score interval for a share of `total` cases."""
    centre = share + z**2 / (2 * total)
    spread = z * math.sqrt(share * (1 - share) / total + z**2 / (4 * total**2))
    scale = 1 + z**2 / total
    return (centre - spread) / scale, (centre + spread) / scale
