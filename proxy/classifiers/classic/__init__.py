"""The classic methods, on the same tokens and samples as the default classifiers."""

import math
from dataclasses import dataclass, field

import numpy as np

from proxy.classifiers.arrays import Array, Hashes

_CONVICTING_HITS = 2


def _none() -> Array:
    return np.zeros(0, np.uint32)


@dataclass(frozen=True)
class ClassicModel:
    """What the chosen method needs beside the token table. The rest stays empty."""

    words: Hashes = field(default_factory=_none)
    """The most informative words, sorted."""
    token_totals: Array = field(default_factory=_none)
    """How many tokens were seen in good mail, and in spam."""
    keywords: Hashes = field(default_factory=_none)
    keyword_scores: Array = field(default_factory=_none)
    """P(spam | keyword) - P(ham | keyword)."""
    support: Array = field(default_factory=_none)
    coefficients: Array = field(default_factory=_none)
    kernel: Array = field(default_factory=_none)
    """Gamma, and the intercept."""
    wrong_values: Array = field(default_factory=_none)
    """The lowest and highest wrong decision values on held-out mail, and then the two means."""
    tier_weights: Array = field(default_factory=_none)
    """What the decision value and Graham's margin each count, and a constant."""


def hits(margin: float) -> float:
    """The hits for a method's margin. Any positive margin means spam."""
    return _CONVICTING_HITS + math.log1p(margin) / 10 if margin > 0 else -math.log1p(-margin) / 10
