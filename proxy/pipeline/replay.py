"""What other thresholds or weights would have made of the mail in the history."""

import asyncio
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from proxy.errors import InputError
from proxy.findings import Code, Finding, Reason
from proxy.i18n.phrases import Phrase, suggestion
from proxy.pipeline.runner import Pipeline
from proxy.pipeline.scoring import Findings, Scorer, scorer_for
from proxy.policy import WEIGHT
from proxy.stages.base import Site
from proxy.store import history_search, tallies
from proxy.store.policy_changes import SITE

MAX_MAILS = 50_000
_MAX_EXAMPLES = 50


@dataclass
class Replay:
    """The verdicts that a proposed change of settings would alter."""

    mails: int = 0
    """How many were replayed: the newest, up to MAX_MAILS."""
    changes: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Mails by their verdict under today's settings, and under the proposed ones."""
    examples: list[tuple[str, str, str]] = field(default_factory=list)
    """The id of a changed mail, and its two verdicts."""


async def replay(
    pipeline: Pipeline,
    since: float,
    *,
    gray: float | None = None,
    spam: float | None = None,
    weights: Mapping[str, float] | None = None,
) -> Replay:
    codes = pipeline.codes
    for name in weights or ():
        if name not in codes:
            raise InputError(
                Phrase("there is no code {name!r}{hint}", name=name, hint=suggestion(name, codes))
            )
    proposed = await _proposed_scorer(pipeline.site, gray, spam, weights or {})
    result = Replay()

    def compare(batch: list[tuple[str, tuple[Reason, ...]]]) -> None:
        for mail_id, reasons in batch:
            findings = _findings(reasons, codes)
            now, then = pipeline.scorer.assess(findings).verdict, proposed.assess(findings).verdict
            result.mails += 1
            if now != then:
                result.changes[now.value, then.value] += 1
                if len(result.examples) < _MAX_EXAMPLES:
                    result.examples.append((mail_id, now.value, then.value))

    async for batch in history_search.reasons_since(pipeline.site.store, since, MAX_MAILS):
        await asyncio.to_thread(compare, batch)
    return result


async def _proposed_scorer(
    site: Site, gray: float | None, spam: float | None, weights: Mapping[str, float]
) -> Scorer:
    now = site.policies.site
    spam = now.spam_threshold if spam is None else spam
    gray = min(spam, now.gray_threshold) if gray is None else gray
    if not 0 < gray <= spam:
        raise InputError(Phrase("thresholds must be above 0, and gray must not be above spam"))
    values = {WEIGHT + code: weight for code, weight in weights.items()}
    proposed = site.policies.changed(SITE, values | {"score.gray": gray, "score.spam": spam})
    return scorer_for(site.settings, await tallies.load(site.store), proposed)


def _findings(reasons: Sequence[Reason], codes: Mapping[str, Code]) -> Findings:
    findings: dict[str, list[Finding]] = {}
    for reason in reasons:
        # A rule that has since been removed keeps the weight that it had.
        code = codes.get(reason.code) or Code(reason.code, "", reason.weight, measurable=False)
        findings.setdefault(reason.stage, []).append(code.found(reason.evidence, reason.hits))
    return findings
