"""How far the labels that the filter made itself may move the classifiers' hits.

Anyone can steer those labels by what they send. So the self-taught model strengthens a suspicion
that rests on something else, and never accuses a mail that nothing else suspects.
"""

from typing import NamedTuple

from proxy.stages.base import Case
from proxy.stages.learning import features_of
from proxy.stages.provenance import provenance_of
from proxy.stages.shape import suspicion_of

MOST_HITS_ALONE = 0.5
"""For a mail that nothing else suspects. It is less than gray."""
PLAIN_SHAPE = 0.7
"""A shape whose suspicion is below this has nothing, or one small thing, in common with spam."""


class _Bounds(NamedTuple):
    lowering: float
    raising: float


_BESIDE_PEOPLES_MODEL = _Bounds(0.5, 0.75)
_UNCHECKED = _Bounds(1.0, 1.5)
_CHECKED = _Bounds(1.5, 3.0)
_ANSWERS_TO_CHECK = 10
_ODD_SHAPE = 1.5
_HITS_PER_MARGIN, _HITS_PER_CHECKED_MARGIN = 4.0, 5.0


def hits_alone(case: Case, margin: float) -> float:
    """The hits in a script in which people have labelled too little for a model of their own."""
    answers = sum(case.site.model.class_counts.of(features_of(case).script))
    if answers < _ANSWERS_TO_CHECK:
        return _bounded(case, _HITS_PER_MARGIN * margin, 0, _UNCHECKED)
    is_odd = (suspicion_of(case) or 0) >= _ODD_SHAPE
    bounds = _CHECKED if is_odd else _CHECKED._replace(raising=_UNCHECKED.raising)
    return _bounded(case, _HITS_PER_CHECKED_MARGIN * margin, 0, bounds)


def hits_beside(case: Case, hits: float, peoples_hits: float) -> float:
    """The self-taught model's `hits`, held near those of the model that people have trained."""
    return _bounded(case, hits, peoples_hits, _BESIDE_PEOPLES_MODEL)


def _bounded(case: Case, hits: float, base: float, bounds: _Bounds) -> float:
    most = base + bounds.raising
    if (suspicion_of(case) or 0) < PLAIN_SHAPE or provenance_of(case).is_known_sender:
        most = min(most, max(base, MOST_HITS_ALONE))
    return min(max(hits, base - bounds.lowering), most)
