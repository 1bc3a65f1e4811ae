"""Decides the verdict on a mail that is scanned again because a user asks about it."""

from collections.abc import Iterable
from dataclasses import replace

from proxy.findings import Assessment, Finding, Reason, Verdict
from proxy.pipeline.result import ScanResult
from proxy.pipeline.runner import Pipeline
from proxy.store.history import HistoryEntry


def reassess(
    pipeline: Pipeline,
    result: ScanResult,
    earlier: HistoryEntry | None,
    further: list[tuple[str, Finding]],
) -> Assessment:
    """Weigh a scan together with the history's `earlier` one, and `further` findings by stage.

    The gravest verdict stands. A user's lenient threshold or model sorts their mail, but must not
    reassure them when they ask.
    """

    def with_more(now: Assessment, more: list[tuple[str, Finding]], kind: str | None) -> Assessment:
        findings: dict[str, list[Finding]] = {}
        for stage, finding in (*more, *_findings(pipeline, now.reasons)):
            findings.setdefault(stage, []).append(finding)
        together = replace(pipeline.scorer.assess(findings), kind=now.kind or kind)
        return max(together, now, key=_severity)

    assessment = max([*result.personal.values(), result.overall], key=_severity)
    if earlier:
        assessment = with_more(assessment, _findings(pipeline, earlier.reasons), earlier.kind)
    for each in further:
        assessment = with_more(assessment, [each], None)
    return assessment


def is_graver(assessment: Assessment, other: Assessment) -> bool:
    return _severity(assessment) > _severity(other)


def _severity(assessment: Assessment) -> int:
    return list(Verdict).index(assessment.verdict)


def _findings(pipeline: Pipeline, reasons: Iterable[Reason]) -> list[tuple[str, Finding]]:
    codes = pipeline.codes  # A code that has since been removed has no weight any more.
    return [(r.stage, codes[r.code].found(r.evidence, r.hits)) for r in reasons if r.code in codes]
