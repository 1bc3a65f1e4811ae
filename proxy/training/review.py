"""The few mails that are most worth asking a person about."""

import asyncio
import math
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from proxy.classifiers.features import Features
from proxy.classifiers.questions import most_informative
from proxy.classifiers.samples import Sample
from proxy.disposition import Status
from proxy.errors import InputError
from proxy.findings import Effect, Reason, Verdict
from proxy.formats.sources import SavedMail
from proxy.pipeline.result import ScanResult
from proxy.pipeline.runner import Pipeline
from proxy.stages.learning import features_of
from proxy.store import examples, history, history_search
from proxy.store.examples import SITE, Label, Labeller
from proxy.store.history import HistoryEntry

_POOL = 1000
"""So many mails are compared with each other: the latest, or the most doubtful of a SOURCE."""
_NOT_FOR_A_USER = (Status.FORWARD_TAKEN, Status.OWN_ADDRESS, Status.PROBE)
_EVEN_SCORE, _LOG_ODDS_PER_POINT = 0.4, 1.5
_EVEN_ALPHA, _LOG_ODDS_PER_ALPHA = 0.9, 6.0
_LEAST_DOUBT = 0.01


@dataclass(frozen=True, slots=True)
class Question:
    """A mail to ask about."""

    source: str
    """Its file, or its id in the history."""
    author: str
    subject: str
    verdict: str
    score: float
    learnt_as: str | None = None
    """`spam` or `ham`, if the filter has labelled it itself."""


@dataclass(frozen=True, slots=True)
class Candidate:
    """A question, with what is needed to choose it and to learn the answer."""

    question: Question
    features: Features
    reasons: Sequence[Reason]

    def sample(self, pipeline: Pipeline, is_spam: bool) -> Sample:
        learning = {name for name, stage in pipeline.stages.items() if stage.learns}
        codes = {each.code: each.hits for each in self.reasons if each.stage not in learning}
        return Sample(self.features, is_spam, codes=codes, sender=self.question.author)


def candidate_of(source: str, result: ScanResult) -> Candidate:
    message, found = result.case.message, result.overall
    about = message.author.address, message.subject, found.verdict.value, found.score
    features = replace(features_of(result.case), tokenizer=None)
    return Candidate(Question(source, *about), features, found.reasons)


async def from_history(pipeline: Pipeline) -> list[Candidate]:
    store = pipeline.site.store
    latest = await history_search.search(store, history_search.HistoryQuery(limit=_POOL))
    entries = [entry for entry in latest if _reached_a_user(entry)]
    kept = await history.features_of_all(store, [entry.id for entry in entries])
    candidates = []
    for entry in entries:
        with suppress(InputError):  # Its features have expired, or are of another release.
            features = Features.from_bytes(kept.get(entry.id, b""))
            question = Question(entry.id, entry.author, entry.subject, entry.verdict, entry.score)
            candidates.append(Candidate(question, features, entry.reasons))
    return candidates


async def from_saved_mail(pipeline: Pipeline, mails: Iterable[SavedMail]) -> list[Candidate]:
    candidates = []
    for mail in mails:
        if mail.raw.strip():
            candidates.append(candidate_of(mail.name, await pipeline.scan(mail.raw)))
        if len(candidates) > 2 * _POOL:
            candidates = _most_doubtful(pipeline, candidates)
    return _most_doubtful(pipeline, candidates)


async def choose(
    pipeline: Pipeline, candidates: Sequence[Candidate], count: int, skipped: Collection[str] = ()
) -> list[Candidate]:
    """The best to ask about, best first. Mail that is like the `skipped` sources comes late."""
    decisive = {
        name for name, code in pipeline.codes.items() if code.effect is Effect.LIST_DECISION
    }
    by_identity = {
        each.features.identity: each
        for each in candidates
        if each.question.verdict not in (Verdict.VIRUS, Verdict.BANNED)
        and decisive.isdisjoint(reason.code for reason in each.reasons)
    }
    async with pipeline.site.store.reading() as connection:
        labels = await examples.labels_of(connection, SITE, by_identity.keys())
    label_of = {label.identity: label for label in labels}
    pool = [_with_label(each, label_of.get(identity)) for identity, each in by_identity.items()]
    settled = {label.identity for label in labels if label.labeller > Labeller.AUTOMATIC}
    settled |= {each.features.identity for each in candidates if each.question.source in skipped}
    doubts = [
        0 if identity in settled else _doubt(pipeline, each.question, label_of.get(identity))
        for identity, each in by_identity.items()
    ]
    places = await asyncio.to_thread(most_informative, [e.features for e in pool], doubts, count)
    return [pool[place] for place in places]


def _reached_a_user(entry: HistoryEntry) -> bool:
    return any(copy.owner and copy.action not in _NOT_FOR_A_USER for copy in entry.deliveries)


def _with_label(candidate: Candidate, label: Label | None) -> Candidate:
    learnt_as = None if label is None else "spam" if label.is_spam else "ham"
    return replace(candidate, question=replace(candidate.question, learnt_as=learnt_as))


def _most_doubtful(pipeline: Pipeline, candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda each: -_doubt(pipeline, each.question, None))[:_POOL]


def _doubt(pipeline: Pipeline, question: Question, self_made: Label | None) -> float:
    """Roughly how likely the verdict, or the self-made label, is to be wrong. It is never 0."""
    spam = _logistic(_LOG_ODDS_PER_POINT * (question.score - _EVEN_SCORE))
    doubt = 1 - spam if question.verdict == Verdict.SPAM else spam
    model = pipeline.site.model.current
    if self_made and model and model.self_taught:
        alpha = model.self_taught.alpha_of(self_made.id)
        doubt = max(doubt, _logistic(_LOG_ODDS_PER_ALPHA * (alpha - _EVEN_ALPHA)))
    return _LEAST_DOUBT + doubt


def _logistic(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2
