"""The leading classifier: a linear SVM on words and on runs of characters."""

from collections.abc import Iterable, Mapping, Sequence

from proxy.classifiers import calibration
from proxy.classifiers.features import Features
from proxy.classifiers.model import Model
from proxy.findings import Code, Effect, Finding
from proxy.i18n import N_
from proxy.stages import self_taught
from proxy.stages.base import Case
from proxy.stages.learning import SiteOpinionStage, capped, features_of

SVM_SPAM = Code(
    "SVM_SPAM",
    N_("Its wording and header resemble the spam that this site has learnt."),
    estimate=0.98,
    measurable=False,
)
SVM_HAM = Code(
    "SVM_HAM",
    N_("Its wording and header resemble the good mail that this site has learnt."),
    estimate=0.98,
    measurable=False,
)
SVM_UNTRAINED = Code(
    "SVM_UNTRAINED",
    N_(
        "The main classifier gave no opinion: it has learnt too little mail in this writing system."
    ),
    effect=Effect.NOTE,
)

_SELF_TAUGHT = "self-taught margin"
_LEARNT_MARGIN = 2.5  # A mail that comes again after it was labelled gets that label.


class SvmStage(SiteOpinionStage):
    """Judges a mail by the site's SVM."""

    name = "svm"
    codes = (SVM_SPAM, SVM_HAM, SVM_UNTRAINED)

    def conclude(self, case: Case, found: Mapping[str, Sequence[Finding]]) -> Iterable[Finding]:
        """It waits for the shape, on which the self-taught model's say depends."""
        features, model = features_of(case), self.site.model.current
        if not model or not model.judge_of(features.script):
            return [SVM_UNTRAINED.found(self.site.model.class_counts.lack(features.script), 0)]
        script, second = features.script, model.self_taught
        if not second or not second.judges(script):
            return [self._classify(model, features)]
        first = model if model.judges(script) else second
        if first.label_of(features.identity) is not None:
            return [self._classify(first, features)]
        margin = second.svm.margin(features)
        if first is second:
            hits = self_taught.hits_alone(case, margin)
            return [_found(second, features, _evidence(_SELF_TAUGHT, margin, hits), hits)]
        peoples = self._classify(model, features)
        hits = self_taught.hits_beside(case, _hits(model, features, margin), peoples.hits)
        own = _evidence(_SELF_TAUGHT, _past_boundary(model, features, margin), hits)
        agrees = (peoples.hits > 0) == (hits > 0)
        evidence = f"{peoples.evidence}, {own}" if agrees else f"{own}, despite {peoples.evidence}"
        return [_found(model, features, evidence, hits)]

    def _classify(self, model: Model, features: Features) -> Finding:
        margin = model.svm.margin(features)
        if (is_spam := model.label_of(features.identity)) is not None:
            margin = max(margin, _LEARNT_MARGIN) if is_spam else min(margin, -_LEARNT_MARGIN)
        hits = _hits(model, features, margin)
        evidence = _evidence("margin", _past_boundary(model, features, margin), hits)
        return _found(model, features, evidence, hits)


def _past_boundary(model: Model, features: Features, margin: float) -> float:
    """The margin from where spam begins, which calibration moves away from zero."""
    scale = model.calibrations[features.script].svm
    return scale.log_odds(margin) / scale.slope if scale.slope > 0 else margin


def _evidence(name: str, margin: float, hits: float) -> str:
    """A margin is evidence only for the side that it is on."""
    return f"{'' if (margin > 0) == (hits > 0) else 'despite '}{name} {margin:+.2f}"


def _hits(model: Model, features: Features, margin: float) -> float:
    return calibration.first_tier_hits(model.calibrations[features.script].svm.log_odds(margin))


def _found(model: Model, features: Features, evidence: str, hits: float) -> Finding:
    finding = (SVM_SPAM if hits > 0 else SVM_HAM).found(evidence, hits)
    return finding if model.label_of(features.identity) else capped(finding, model, features)
