"""The one place that decides: findings in, score and verdict out."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Final, NamedTuple

from proxy.classifiers.precision import NO_TALLIES, Precisions
from proxy.findings import Assessment, Code, Effect, Finding, Reason, Verdict
from proxy.pipeline import codes
from proxy.policy import Policies, Policy
from proxy.settings import Settings
from proxy.store.tallies import Tallies

Findings = Mapping[str, Sequence[Finding]]
"""Findings by the name of their stage."""

_SHOWN_OF_ONE_CODE = 5
_DECISIVE_HITS = 100  # GTUBE has more, and no classifier as many.


class Weighed(NamedTuple):
    """Findings with their weights. This is the same under every policy."""

    counted: list[Finding]
    reasons: tuple[Reason, ...]
    score: float


class Scorer:
    """Weighs each finding by its code's precision, and turns the sum into a verdict."""

    def __init__(self, settings: Settings, precisions: Precisions, site_policy: Policy) -> None:
        self.precisions = precisions
        self.site_policy = site_policy
        self._log_only = settings.stages.log_only

    def assess(self, findings: Findings, policy: Policy | None = None) -> Assessment:
        """The verdict under a recipient's policy or, without one, the site's."""
        return self.judge(self.weigh(findings), policy or self.site_policy)

    def weigh(self, findings: Findings) -> Weighed:
        found = _shown(findings)
        counted = [finding for stage, finding in found if stage not in self._log_only]
        reasons = self._reasons(found, {finding.code.name for finding in counted})
        return Weighed(counted, tuple(reasons), round(sum(each.points for each in reasons), 6))

    def judge(self, weighed: Weighed, policy: Policy) -> Assessment:
        counted, reasons, score = weighed
        threshold = policy.spam_threshold
        verdict = _verdict_of(score, policy.gray_threshold, threshold)
        effects = {finding.code.effect for finding in counted}

        kind = _kind(counted) if verdict is not Verdict.HAM else None
        wanted = kind in policy.wanted_kinds and Effect.LIST_DECISION not in effects
        if wanted and verdict is Verdict.SPAM:
            verdict = Verdict.GRAY
            reasons += (_reason(codes.STAGE, codes.KIND_WANTED.found(str(kind)), 0),)
        if verdict is Verdict.SPAM and Effect.GRAY_AT_MOST in effects:
            decided = Effect.LIST_DECISION in effects or any(
                each.hits >= _DECISIVE_HITS for each in counted
            )
            verdict = verdict if decided else Verdict.GRAY
        past_limit = Effect.PAST_LIMIT in effects
        if Effect.VIRUS in effects:
            verdict = Verdict.VIRUS
        elif Effect.BANNED in effects:
            verdict = Verdict.BANNED
        elif verdict is Verdict.HAM and (past_limit or Effect.GRAY_AT_LEAST in effects):
            verdict = Verdict.GRAY  # Unchecked is not clean.
        return Assessment(verdict, score, reasons, threshold, kind, past_limit)

    def _reasons(self, found: list[tuple[str, Finding]], present: set[str]) -> list[Reason]:
        """Weigh the findings. Of those that rest on one fact, only the weightiest counts."""
        reasons = [
            _reason(stage, each, 0)
            if stage in self._log_only
            else self._weigh(stage, each, present)
            for stage, each in found
        ]
        unchecked = {each.code.unchecked_form_of for _, each in found if each.code.name in present}
        facts = [(self._fact_of(each.code, unchecked), each.hits > 0) for _, each in found]
        counted = set()
        for i in sorted(range(len(reasons)), key=lambda i: -abs(reasons[i].points)):
            if facts[i] in counted and reasons[i].weight:
                reasons[i] = replace(reasons[i], weight=0.0)
            counted.add(facts[i])
        return reasons

    def _weigh(self, stage: str, finding: Finding, present: set[str]) -> Reason:
        excused = not present.isdisjoint(finding.code.excused_by)
        return _reason(stage, finding, 0 if excused else self.precisions.of(finding.code).weight)

    def _fact_of(self, code: Code, unchecked: set[str | None]) -> str:
        return "unchecked" if unchecked & code.excused_by else code.group or code.name


class ClassicScorer(Scorer):
    """The classic formula: four terms with fixed weights. List decisions count as usual."""

    WEIGHTS: Final = {"spamd": 0.9682, "bayes": 0.9686, "rules": 0.9164, "links": 0.9541}

    def _weigh(self, stage: str, finding: Finding, present: set[str]) -> Reason:
        code = finding.code
        if code.effect is Effect.LIST_DECISION:
            return super()._weigh(stage, finding, present)
        term = code.classic_term or (stage if code.effect is Effect.SCORE else "")
        if term not in self.WEIGHTS or finding.hits <= 0:
            return _reason(stage, finding, 0)
        # A classifier is one hit here, however sure. A decisive rule such as GTUBE keeps its many.
        hits = finding.hits if term == "rules" else 1
        return _reason(stage, replace(finding, hits=hits), self.WEIGHTS[term])

    def _fact_of(self, code: Code, unchecked: set[str | None]) -> str:
        return code.name


def scorer_for(
    settings: Settings, tallies: Tallies = NO_TALLIES, policies: Policies | None = None
) -> Scorer:
    """The scorer that `score.mode` names, with precisions from the site's tallies."""
    kind = {"measured": Scorer, "classic": ClassicScorer}[settings.score.mode]
    policies = policies or Policies(settings)
    return kind(settings, Precisions(tallies, policies.weights), policies.site)


def _verdict_of(score: float, gray: float, spam: float) -> Verdict:
    if score >= spam:
        return Verdict.SPAM
    return Verdict.GRAY if score >= gray else Verdict.HAM


def _shown(findings: Findings) -> list[tuple[str, Finding]]:
    """A few distinct findings of each code, so that 1,000 links do not make 1,000 reasons."""
    shown = []
    evidence_of: dict[str, list[str]] = {}
    for stage, of_stage in findings.items():
        for finding in of_stage:
            seen = evidence_of.setdefault(finding.code.name, [])
            if len(seen) < _SHOWN_OF_ONE_CODE and finding.evidence not in seen:
                seen.append(finding.evidence)
                shown.append((stage, finding))
    return shown


def _reason(stage: str, finding: Finding, weight: float) -> Reason:
    code = finding.code
    hits = round(finding.hits, 4)
    return Reason(code.name, stage, hits, float(weight), finding.evidence, code.sentence)


def _kind(findings: Iterable[Finding]) -> str | None:
    """The kind of spam with the most hits."""
    votes: defaultdict[str, float] = defaultdict(float)
    for finding in findings:
        if finding.kind and finding.hits >= 0:
            votes[finding.kind] += finding.hits
    return max(votes, key=votes.__getitem__, default=None)
