"""The shape model: a weight for each feature and finding, and the table that holds them."""

import csv
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from proxy.stages.shape.features import FEATURES, Family

SHIPPED_FILE = Path(__file__).with_name("weights.tsv")
FAMILY_CAP = 3.5
"""The most that one family adds to the log odds. That is too little to make a mail spam."""
_INTERCEPT = "intercept"


class Term(NamedTuple):
    """A feature, or the code of another stage's finding."""

    family: Family
    name: str


@dataclass(frozen=True, slots=True)
class ShapeModel:
    """A logistic model without negative weights, so that nothing in a mail speaks for it."""

    intercept: float
    weights: Mapping[Term, float]

    def log_odds(self, terms: Iterable[Term]) -> float:
        sums = dict.fromkeys(Family, 0.0)
        for term in terms:
            sums[term.family] += self.weights.get(term, 0)
        return self.intercept + sum(min(each, FAMILY_CAP) for each in sums.values())

    def as_table(self) -> str:
        rows = ["family\tname\tweight\tmeaning", f"\t{_INTERCEPT}\t{self.intercept:.2f}\t"]
        for term in sorted(self.weights, key=lambda t: (t.family, -self.weights[t], t.name)):
            meaning = FEATURES[term.name].sentence if term.name in FEATURES else "A finding."
            rows.append(f"{term.family}\t{term.name}\t{self.weights[term]:.2f}\t{meaning}")
        return "\n".join(rows) + "\n"


@cache
def shipped() -> ShapeModel:
    with SHIPPED_FILE.open(newline="", encoding="utf-8") as file:
        intercept, *rows = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
    weights = {Term(Family(row["family"]), row["name"]): float(row["weight"]) for row in rows}
    return ShapeModel(float(intercept["weight"]), weights)
