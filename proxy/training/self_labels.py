"""The labels that the filter makes itself. They rest only on the stages that do not learn."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from proxy.classifiers.samples import Sample
from proxy.findings import Effect, Verdict
from proxy.pipeline.result import ScanResult
from proxy.pipeline.runner import Pipeline
from proxy.stages.base import Site
from proxy.stages.learning import features_of
from proxy.stages.provenance import provenance_of
from proxy.stages.self_taught import PLAIN_SHAPE
from proxy.stages.shape import ShapeStage, suspicion_of
from proxy.store import correspondents
from proxy.training.trainer import Labeller, LearnResult, Trainer

_SPAM_POINTS = 1.8
_HAM_POINTS = -0.5


def self_labelled(pipeline: Pipeline, scan_result: ScanResult) -> Sample | None:
    """The mail as a sample, or None if its class is not clear."""
    if (is_spam := _clear_class(pipeline, scan_result)) is None:
        return None
    case = scan_result.case
    features = replace(features_of(case), tokenizer=None)  # Many samples wait in memory.
    client = case.origin.client.address if case.origin.client else None
    return Sample(features, is_spam, sender=case.message.author.address, client=client)


async def learn_self_labelled(site: Site, samples: Sequence[Sample]) -> Counter[LearnResult]:
    """Learn them, except spam in a correspondent's name, which would count against that name."""
    accused = {sample.sender for sample in samples if sample.is_spam}
    known = {each for each in accused if await correspondents.who_wrote_to(site.store, each)}
    taken = [sample for sample in samples if not (sample.is_spam and sample.sender in known)]
    outcomes = await Trainer(site).learn(taken, by=Labeller.AUTOMATIC)
    return outcomes + Counter({LearnResult.OVERRULED: len(samples) - len(taken)})


def _clear_class(pipeline: Pipeline, scan_result: ScanResult) -> bool | None:
    """Whether it is spam; None if the evidence leaves any doubt."""
    overall, facts = scan_result.overall, provenance_of(scan_result.case)
    if overall.past_limit or overall.verdict in (Verdict.VIRUS, Verdict.BANNED):
        return None
    # Our users' mail is scanned without the checks on its client, and an account may be stolen.
    if facts.own_user or not scan_result.scanned:
        return None
    stages = pipeline.stages
    untrained = {ShapeStage.name, *(name for name, stage in stages.items() if not stage.learns)}
    others = [reason for reason in overall.reasons if reason.stage in untrained]
    # A list says what someone wants of a sender, not what the text is.
    if decisions := {reason.code for reason in others if reason.stage == "lists"}:
        codes = (code for code in stages["lists"].codes if code.name in decisions)
        if any(code.effect is Effect.LIST_DECISION for code in codes):
            return None
    points = sum(reason.points for reason in others)
    accusers = {reason.stage for reason in others if reason.points > 0}
    # One stage alone may be wrong in many ways at once. The shape rests on several kinds of fact.
    if points >= _SPAM_POINTS and (len(accusers) > 1 or ShapeStage.name in accusers):
        return None if facts.is_known_sender else True
    suspicion = suspicion_of(scan_result.case)
    is_good = points <= _HAM_POINTS or (suspicion is not None and suspicion < PLAIN_SHAPE)
    # The classifiers may veto, lest a hijacked account's spam be learnt as good.
    return False if is_good and not accusers and overall.verdict is Verdict.HAM else None
