"""The one place that decides: findings in, score and verdict out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from proxy.classifiers.precision import Precisions
from proxy.findings import Assessment, Effect, Finding, Reason, Verdict
from proxy.pipeline import codes
from proxy.policy import Policy, policy_of
from proxy.settings import Settings

Findings = Mapping[str, Sequence[Finding]]
"""Findings by the name of their stage."""

CLASSIC_WEIGHTS = {"spamd": 0.9682, "bayes": 0.9686, "rules": 0.9164, "links": 0.9541}
"""The published formula, with each term named for the stage that gives it."""
_SHOWN_OF_ONE_CODE = 5


class Scorer:
    def __init__(self, settings: Settings, precisions: Precisions) -> None:
        score = settings.score
        self.precisions = precisions
        self._classic = score.mode == "classic"
        self._log_only = frozenset(settings.stages.log_only)
        self.site_policy = policy_of(settings)

    def assess(self, findings: Findings, policy: Policy | None = None) -> Assessment:
        """The verdict under a recipient's policy or, without one, the site's."""
        policy = policy or self.site_policy
        found = _shown(findings)
        counted = [finding for stage, finding in found if stage not in self._log_only]
        reasons = self._weigh(found, counted)
        score = round(sum([reason.hits * reason.weight for reason in reasons]), 6)
        threshold = policy.spam_threshold
        verdict = _verdict_of(score, policy.gray_threshold, threshold)
        effects = [finding.code.effect for finding in counted]  # An Enum is slow to hash.

        kind = _kind(counted) if verdict is not Verdict.HAM else None
        wanted = kind in policy.wanted_kinds and Effect.LIST_DECISION not in effects
        if wanted and verdict is Verdict.SPAM:
            verdict = Verdict.GRAY
            reasons.append(_reason(codes.STAGE, codes.KIND_WANTED.found(str(kind)), 0))
        past_limit = Effect.PAST_LIMIT in effects
        if Effect.VIRUS in effects:
            verdict = Verdict.VIRUS
        elif Effect.BANNED in effects:
            verdict = Verdict.BANNED
        elif verdict is Verdict.HAM and (past_limit or Effect.GRAY_AT_LEAST in effects):
            verdict = Verdict.GRAY  # Unchecked is not clean.
        return Assessment(verdict, score, tuple(reasons), threshold, kind, past_limit)

    def _weigh(self, found: list[tuple[str, Finding]], counted: list[Finding]) -> list[Reason]:
        reasons: list[Reason] = []
        present = {finding.code.name for finding in counted}
        weightiest: dict[tuple[str, bool], int] = {}
        for newest, (stage, finding) in enumerate(found):
            code = finding.code
            if stage in self._log_only:
                reason = _reason(stage, finding, 0)
            elif self._classic and code.effect is not Effect.LIST_DECISION:
                reason = _classic_reason(stage, finding)
            else:
                excused = not present.isdisjoint(code.excused_by)
                reason = _reason(stage, finding, 0 if excused else self.precisions.of(code).weight)
            reasons.append(reason)

            # One fact counts once, however many findings rest on it.
            fact = (code.name if self._classic else code.group or code.name), finding.hits > 0
            rival = weightiest.setdefault(fact, newest)
            if rival != newest:
                wins = abs(reason.points) > abs(reasons[rival].points)
                weightiest[fact], loser = (newest, rival) if wins else (rival, newest)
                if reasons[loser].weight:
                    reasons[loser] = replace(reasons[loser], weight=0.0)
        return reasons


def _verdict_of(score: float, gray: float, spam: float) -> Verdict:
    if score >= spam:
        return Verdict.SPAM
    return Verdict.GRAY if score >= gray else Verdict.HAM


def _shown(findings: Findings) -> list[tuple[str, Finding]]:
    """Without repeats, so that a thousand links do not make a thousand reasons."""
    shown = []
    evidence_of: dict[str, list[str]] = {}
    for stage, of_stage in findings.items():
        for finding in of_stage:
            seen = evidence_of.setdefault(finding.code.name, [])
            if len(seen) < _SHOWN_OF_ONE_CODE and finding.evidence not in seen:
                seen.append(finding.evidence)
                shown.append((stage, finding))
    return shown


def _classic_reason(stage: str, finding: Finding) -> Reason:
    code = finding.code
    term = code.classic_term or (stage if code.effect is Effect.SCORE else "")
    if term not in CLASSIC_WEIGHTS or finding.hits <= 0:
        return _reason(stage, finding, 0)
    # A classifier is one hit here, however sure. A decisive rule such as GTUBE keeps its many.
    hits = finding.hits if term == "rules" else 1
    return _reason(stage, replace(finding, hits=hits), CLASSIC_WEIGHTS[term])


def _reason(stage: str, finding: Finding, weight: float) -> Reason:
    code = finding.code
    hits = round(finding.hits, 4)
    return Reason(code.name, stage, hits, float(weight), finding.evidence, code.sentence)


def _kind(findings: Iterable[Finding]) -> str | None:
    votes: dict[str, float] = {}
    for finding in findings:
        if finding.kind and finding.hits >= 0:
            votes[finding.kind] = votes.get(finding.kind, 0) + finding.hits
    return max(votes, key=votes.__getitem__, default=None)
