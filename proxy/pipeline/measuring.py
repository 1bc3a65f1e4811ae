"""Measures the precisions that are shipped, on labelled collections of mail."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping

from proxy.classifiers.precision import Measurement

FULL_VOICE = 200
"""A collection of this many mails counts as much as any larger one.

Were the mails simply pooled, one large old corpus would hide that a code fires on every tenth
newsletter of today.
"""


class Survey:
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
        voices: Counter[bool] = Counter()
        for (_, is_spam), size in self._sizes.items():
            voices[is_spam] += min(size, FULL_VOICE)
        measurements = {}
        for code, firings in self._firings.items():
            rates = {True: 0.0, False: 0.0}
            for (collection, is_spam, was_right), count in firings.items():
                size = self._sizes[collection, is_spam]
                rates[was_right] += count / size * min(size, FULL_VOICE) / voices[is_spam]
            share, count = rates[True] / sum(rates.values()), firings.total()
            # One more firing, half right, keeps a lucky run from being called certain.
            measurements[code] = Measurement((share * count + 0.5) / (count + 1), count)
        return measurements
