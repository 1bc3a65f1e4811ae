"""The shape stage: a shipped model of how spam is built, for a site that has learnt little."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from proxy.findings import Code, Effect, Finding, Reason
from proxy.i18n import N_
from proxy.settings import Settings
from proxy.stages import forgery, groups, provenance
from proxy.stages.base import Case, portable
from proxy.stages.learning import SiteOpinionStage, features_of
from proxy.stages.shape import client, header, markup, sender, text
from proxy.stages.shape.features import FEATURES, Family, Shape
from proxy.stages.shape.model import Term, shipped
from proxy.store.users import Profile

__all__ = ["SHAPE_SPAM", "ShapeStage", "client", "header", "markup", "sender", "text"]

SHAPE_SPAM = Code(
    "SHAPE_SPAM",
    N_("Its sender, server, links and layout together resemble those of spam."),
    estimate=0.98,
    measurable=False,
    excused_by=provenance.KNOWN_SENDER,
)

LOG_ODDS_OF_A_HIT = 1.25
"""The model is fitted on top of the other stages' score, each point of which is worth this."""
_LOG_ODDS_OF_NO_HITS = -0.7
_MOST_HITS = 2.4
_FEWEST_HITS = 0.1
_GIVING_WAY = 200, 1000
"""Between these numbers of learnt mails of each class, the site's own model takes over."""
_FEATURES_NAMED = 3
_FAMILY_OF_STAGE = {"links": Family.MARKUP, "attachments": Family.MARKUP, "rules": Family.TEXT}
_HEADER_CODES = frozenset(code.name for code in forgery.HEADER_CODES)


class ShapeStage(SiteOpinionStage):
    """Weighs a mail's features together with what the other checks found."""

    name = "shape"
    codes = (SHAPE_SPAM,)

    @classmethod
    def wanted(cls, settings: Settings) -> bool:
        return settings.score.mode != "classic"

    @classmethod
    def preload(cls, settings: Settings) -> None:
        shipped()

    def conclude(self, case: Case, found: Mapping[str, Sequence[Finding]]) -> Iterator[Finding]:
        if case.origin.own_user:
            return  # The model was fitted on mail from outside.
        share = self._share_left(case)
        if share or self._is_teacher():
            case.derived(_own_terms)  # Here they have a deadline, and a failure is this stage's.
        case.derived(_accusations).extend(_terms_of_findings(found, self.site.settings))
        if not share:
            return
        terms, model = terms_of(case) or [], shipped()
        if hits := hits_for(model.log_odds(terms)) * share:
            named = [term for term in terms if term.name in FEATURES and term in model.weights]
            named.sort(key=lambda term: -model.weights[term])
            sentences = (FEATURES[term.name].sentence for term in named[:_FEATURES_NAMED])
            yield SHAPE_SPAM.found(" ".join(sentences), hits)

    def must_personalise(self, case: Case, user: Profile) -> bool:
        is_weighed = case.already(_own_terms) is not None
        return is_weighed and hits_for(shipped().log_odds(terms_of(case) or ())) > 0

    def _is_teacher(self) -> bool:
        """Whether self-teaching will ask for the suspicion of each mail."""
        model = self.site.model.current
        return self.site.settings.learn.automatic or bool(model and model.self_taught)

    def _share_left(self, case: Case) -> float:
        if not (model := self.site.model.current):
            return 1
        if not model.judges(script := features_of(case).script):
            return 1
        learnt, (begins, ends) = min(self.site.model.class_counts.of(script)), _GIVING_WAY
        return min(1, max(0, (ends - learnt) / (ends - begins)))


def terms_of(case: Case) -> list[Term] | None:
    """The mail's features and the other stages' findings; None if the stage did not run.

    Where the site's own model decides alone, the features are computed only if someone asks.
    """
    accusations = case.already(_accusations)
    return None if accusations is None else [*case.derived(_own_terms), *accusations]


@portable
def _accusations(case: Case) -> list[Term]:
    """The stage fills this list with the other stages' findings."""
    return []


@portable
def _own_terms(case: Case) -> list[Term]:
    shape = Shape(case)
    return [Term(each.family, each.name) for each in FEATURES.values() if each.test(shape)]


def hits_for(log_odds: float) -> float:
    hits = min((log_odds - _LOG_ODDS_OF_NO_HITS) / LOG_ODDS_OF_A_HIT, _MOST_HITS)
    return hits if hits >= _FEWEST_HITS else 0


def said_evidence(reason: Reason, say: Callable[[str], str]) -> str:
    """A reason's evidence. This stage's is made of sentences, which are translated."""
    if reason.stage != ShapeStage.name:
        return reason.evidence
    return " ".join(map(say, re.split(r"(?<=\.) ", reason.evidence))).replace("。 ", "。")


def suspicion_of(case: Case) -> float | None:
    """What the mail's features add to the log odds, from 0 up; None if the stage did not run."""
    terms, model = terms_of(case), shipped()
    return None if terms is None else model.log_odds(terms) - model.intercept


def _terms_of_findings(
    found: Mapping[str, Sequence[Finding]], settings: Settings
) -> Iterable[Term]:
    """The accusations of the checks, those too that weigh nothing alone, unless proof excuses."""
    codes = {finding.code for findings in found.values() for finding in findings}
    # What only proof could settle is capped by the scorer, and must not come back this way.
    present = {code.unchecked_form_of or code.name for code in codes}
    terms = set()
    for stage in ("forgery", *_FAMILY_OF_STAGE):
        for finding in found.get(stage, ()):
            code = finding.code
            accuses = finding.hits > 0 and code.effect is Effect.SCORE
            is_off = settings.score.weights.get(code.name) == 0
            if accuses and not is_off and present.isdisjoint(code.excused_by):
                terms.add(Term(_FAMILY_OF_STAGE.get(stage) or _family_of_forgery(code), code.name))
    return terms


def _family_of_forgery(code: Code) -> Family:
    if code.group == groups.UNSOUND_SENDER:
        return Family.CLIENT
    if code.name.startswith("DISGUISE"):
        return Family.TEXT
    return Family.HEADER if code.name in _HEADER_CODES else Family.SENDER
