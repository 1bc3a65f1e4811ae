"""The leading classifier: a linear SVM on words and on runs of characters."""

from collections.abc import Iterable

from proxy.classifiers import calibration
from proxy.classifiers.features import Features
from proxy.classifiers.model import Model
from proxy.findings import Code, Effect, Finding
from proxy.i18n import N_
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

_LEARNT_MARGIN = 2.5  # A mail that comes again after it was labelled gets that label.


class SvmStage(SiteOpinionStage):
    """Judges a mail by the site's SVM."""

    name = "svm"
    codes = (SVM_SPAM, SVM_HAM, SVM_UNTRAINED)

    def inspect(self, case: Case) -> Iterable[Finding]:
        features, model = features_of(case), self.site.model.current
        if not model or not model.judges(features.script):
            return [SVM_UNTRAINED.found(self.site.model.class_counts.lack(features.script), 0)]
        return [self._classify(model, features)]

    def _classify(self, model: Model, features: Features) -> Finding:
        margin = model.svm.margin(features)
        if (is_spam := model.label_of(features.identity)) is not None:
            margin = max(margin, _LEARNT_MARGIN) if is_spam else min(margin, -_LEARNT_MARGIN)
        hits = calibration.first_tier_hits(model.calibrations[features.script].svm.log_odds(margin))
        finding = (SVM_SPAM if hits > 0 else SVM_HAM).found(f"margin {margin:+.2f}", hits)
        return finding if is_spam else capped(finding, model, features)
