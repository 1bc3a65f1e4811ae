"""How far the labels that the filter made itself may move the classifiers' hits.

Anyone can steer those labels by what they send. So the self-taught model strengthens a suspicion
that rests on something else, and never makes a mail spam by itself.
"""

from proxy.stages.base import Case
from proxy.stages.learning import features_of
from proxy.stages.provenance import provenance_of
from proxy.stages.shape import suspicion_of

HITS_PER_MARGIN = 4.0
"""For a script in which people have labelled too little to calibrate on."""
MOST_HITS_ALONE = 0.5
"""For a mail that nothing else suspects. It is less than gray."""
PLAIN_SHAPE = 0.7
"""A shape whose suspicion is below this has nothing, or one small thing, in common with spam."""

_ODD_SHAPE = 1.5
_MOST_LOWERING = 0.5
_MOST_RAISING, _MOST_RAISING_IF_ANSWERED, _MOST_RAISING_IF_TAUGHT = 1.5, 3.0, 0.75
_ANSWERS = 10


def bounded(case: Case, hits: float, taught_hits: float | None) -> float:
    """The self-taught model's `hits`, held near those from people's labels, if there are any."""
    base, facts, suspicion = taught_hits or 0, provenance_of(case), suspicion_of(case) or 0
    if taught_hits is not None:
        most = base + _MOST_RAISING_IF_TAUGHT
    elif suspicion >= _ODD_SHAPE and _answers(case) >= _ANSWERS:
        most = _MOST_RAISING_IF_ANSWERED
    else:
        most = _MOST_RAISING
    if suspicion < PLAIN_SHAPE or facts.is_known_sender:
        most = min(most, max(base, MOST_HITS_ALONE))
    return min(max(hits, base - _MOST_LOWERING), most)


def _answers(case: Case) -> int:
    return sum(case.site.model.class_counts.of(features_of(case).script))
