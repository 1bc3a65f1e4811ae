"""A case's features, worked out once for the classifiers, the history and training."""

from proxy.classifiers.features import Features, extract
from proxy.stages.base import Case


def features_of(case: Case) -> Features:
    return case.derived(_extract)


def _extract(case: Case) -> Features:
    return extract(case.message, case.site.settings)
