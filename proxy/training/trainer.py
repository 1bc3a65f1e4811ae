"""Learning and forgetting mail, for the site or for one user."""

import time
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import StrEnum
from itertools import islice
from typing import TypeVar

from proxy.classifiers.features import Features
from proxy.classifiers.reading import identity_of
from proxy.classifiers.samples import Sample
from proxy.errors import InputError
from proxy.i18n.phrases import suggestion
from proxy.mail import parse
from proxy.pipeline.runner import Pipeline
from proxy.stages.base import Case, Site
from proxy.stages.learning import features_of
from proxy.store import example_sources, examples, lists, users
from proxy.store.database import Connection
from proxy.store.examples import SITE, Label, Labeller
from proxy.training import sources

__all__ = ["Labeller", "LearnResult", "Sample", "Trainer"]

T = TypeVar("T")

_BATCH = 200
_PEOPLE = (Labeller.REPORT, Labeller.ADMINISTRATOR)
_MACHINES = (Labeller.AUTOMATIC, Labeller.TRAP)


class LearnResult(StrEnum):
    """What became of one sample that was offered for learning."""

    LEARNT = "learnt"
    CORRECTED = "corrected"
    KNOWN = "known"
    OVERRULED = "overruled"
    """Someone whose label counts for more has said otherwise."""
    CAPPED = "capped"
    """The reporter, or the source of a self-made label, has as many labels as one may."""


def sample_of(pipeline: Pipeline, raw: bytes, is_spam: bool, kind: str | None = None) -> Sample:
    """Read a mail for learning: its features, and the codes that fire on it."""
    return sample_of_case(pipeline, pipeline.case_for(raw), is_spam, kind)


def sample_of_case(
    pipeline: Pipeline, case: Case, is_spam: bool, kind: str | None = None
) -> Sample:
    codes = pipeline.offline_findings(case)
    features = replace(features_of(case), tokenizer=None)  # Many samples wait in memory.
    return Sample(features, is_spam, kind, codes, case.message.author.address)


class Trainer:
    """Adds samples to the store and removes them, by the rules on whose label counts."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._store = site.store
        self._settings = site.settings.learn

    def identity(self, raw: bytes) -> str:
        settings = self._site.settings
        message = parse(raw, settings.limits)
        return identity_of(message, settings.subject_tag_in(message.subject))

    def check_kind(self, kind: str) -> str:
        kind, kinds = kind.strip().lower(), self._settings.kinds
        if kind not in kinds:
            hint = suggestion(kind, kinds) or f"; learn.kinds has {', '.join(kinds)}"
            raise InputError(f"no kind of spam is called {kind!r}{hint}")
        return kind

    async def learn(
        self,
        samples: Iterable[Sample],
        user: str | None = None,
        by: Labeller = Labeller.ADMINISTRATOR,
        reporter: str | None = None,
    ) -> Counter[LearnResult]:
        """Learn for the site, or for `user` alone. It takes effect at the next refresh.

        `reporter` is the user from whom a label for the site comes.
        """
        owner = await self._owner(user)
        reporter = await self._owner(reporter) if reporter and not owner else None
        blocks = bool(owner) and (await users.profile_of(self._store, owner)).block_reported
        outcomes: Counter[LearnResult] = Counter()
        for batch in _batches(samples):
            async with self._store.writing() as connection:
                await examples.take_turn(connection)
                regretted = await _once_spam(connection, batch, owner) if blocks else []
                outcomes += await self._learn(connection, batch, owner, by, reporter)
                if by in _PEOPLE:
                    await _remove_contradicted(connection, batch)
            if blocks:
                await self._follow_with_blocks(batch, regretted, owner)
        return outcomes

    async def forget(
        self,
        identities: Iterable[str],
        user: str | None = None,
        by: Labeller = Labeller.ADMINISTRATOR,
    ) -> int:
        """Forget mails, and return how many had been learnt. A higher labeller's label stays."""
        owner, forgotten = await self._owner(user), 0
        for batch in _batches(identities):
            async with self._store.writing() as connection:
                await examples.take_turn(connection)
                labels = await examples.labels_of(connection, owner, batch)
                labels = [label for label in labels if owner or label.labeller <= by]
                forgotten += await _remove(connection, labels, owner)
        return forgotten

    async def forget_self_made(self) -> int:
        """Forget every label that the filter made itself, and return how many there were."""
        async with self._store.writing() as connection:
            await examples.take_turn(connection)
            return await _remove(connection, await examples.self_made(connection), SITE)

    async def promote(
        self, identity: str, user: str, by: Labeller = Labeller.REPORT
    ) -> LearnResult | None:
        """Learn for the site what a user has learnt. None if their model no longer has it."""
        owner = await self._owner(user)
        async with self._store.reading() as connection:
            labels = await examples.labels_of(connection, owner, [identity])
            kept = await examples.features_of(connection, labels[0]) if labels else None
        if not kept:
            return None
        label = labels[0]
        sample = Sample(Features.from_bytes(kept), label.is_spam, label.kind, label.codes)
        (outcome,) = await self.learn([sample], by=by, reporter=user)
        return outcome

    async def withdraw(self, user: str) -> int:
        """Forget all that a user brought into the site's model. Their own model stays."""
        owner = await self._owner(user)
        async with self._store.writing() as connection:
            await examples.take_turn(connection)
            labels = await examples.reported_by(connection, owner)
            return await _remove(connection, labels, SITE)

    async def label_of(self, identity: str, user: str | None = None) -> Label | None:
        owner = await self._owner(user)
        async with self._store.reading() as connection:
            labels = await examples.labels_of(connection, owner, [identity])
        return labels[0] if labels else None

    async def _learn(
        self,
        connection: Connection,
        samples: Sequence[Sample],
        owner: str,
        by: Labeller,
        reporter: str | None,
    ) -> Counter[LearnResult]:
        identities = {sample.features.identity for sample in samples}
        # A machine also gives way to what any user has said for their own model.
        found = await examples.labels_of(connection, None if by in _MACHINES else owner, identities)
        by_users = {(each.identity, each.is_spam) for each in found if each.owner != owner}
        stored = {label.identity: label for label in found if label.owner == owner}
        room = await self._room(connection, by, reporter)
        wanted = sources.sources_of_all(samples) if by is Labeller.AUTOMATIC else ()
        counts = await example_sources.counts_of(connection, wanted)
        new: dict[str, tuple[Label, Sample]] = {}
        outcomes: Counter[LearnResult] = Counter()
        for sample in samples:
            identity = sample.features.identity
            old = new[identity][0] if identity in new else stored.get(identity)
            label = self._label(sample, old, owner, by, reporter)
            outcome = _compare(label, old)
            changes = outcome in (LearnResult.LEARNT, LearnResult.CORRECTED)
            if changes and (identity, not sample.is_spam) in by_users:
                outcome = LearnResult.OVERRULED
            elif changes and by is Labeller.AUTOMATIC and (refusal := _refusal(sample, counts)):
                outcome = refusal
            elif changes or (old and outcome is LearnResult.KNOWN and by > old.labeller):
                takes_room = not (old and old.reporter == reporter)
                if room >= takes_room:
                    room -= takes_room
                    new[identity] = label, sample
                elif changes:
                    outcome = LearnResult.CAPPED
            outcomes[outcome] += 1
        if new:
            await examples.remove(connection, [stored[each] for each in new if each in stored])
            await _add(connection, list(new.values()))
            await self._drop_oldest(connection, owner, by)
            await examples.announce(connection, owner)
        return outcomes

    def _label(
        self, sample: Sample, old: Label | None, owner: str, by: Labeller, reporter: str | None
    ) -> Label:
        kind = self.check_kind(sample.kind) if sample.kind else old.kind if old else None
        return Label(
            owner=owner,
            identity=sample.features.identity,
            is_spam=sample.is_spam,
            kind=kind if sample.is_spam else None,
            script=sample.features.script,
            labeller=Labeller.REPORT
            if owner
            else by,  # All labels in a user's model rank the same.
            reporter=reporter,
            time=time.time(),
            codes=dict(sample.codes),
        )

    async def _room(self, connection: Connection, by: Labeller, reporter: str | None) -> int:
        if by is not Labeller.REPORT or not reporter:
            return _BATCH
        theirs = await examples.reported_by(connection, reporter)
        return max(0, self._settings.reports_per_user - sum(each.labeller is by for each in theirs))

    async def _drop_oldest(self, connection: Connection, owner: str, by: Labeller) -> None:
        """Drop samples beyond the limit. Traps and self-made labels each have their own."""
        keep = self._settings.keep_per_user if owner else self._settings.keep
        labellers, keep = (_PEOPLE, keep) if owner or by in _PEOPLE else ((by,), keep // 4)
        for is_spam in (False, True):
            oldest = await examples.beyond(connection, owner, is_spam, labellers, keep)
            await examples.remove(connection, oldest)

    async def _follow_with_blocks(
        self, samples: Sequence[Sample], regretted: Sequence[Sample], owner: str
    ) -> None:
        async for sender in self._blockable(regretted):
            with suppress(InputError):
                await lists.remove(self._store, lists.ListName.BLOCK, sender, owner)
        async for sender in self._blockable(sample for sample in samples if sample.is_spam):
            with suppress(InputError):
                await lists.add(self._store, lists.ListName.BLOCK, [sender], owner, move=False)

    async def _blockable(self, samples: Iterable[Sample]) -> AsyncIterator[str]:
        for sender in {sample.sender for sample in samples}:
            local_part, _, domain = sender.rpartition("@")
            # Spam often forges a colleague, and a bare domain or "*" would block far more than one.
            if local_part.strip("*") and not await self._site.local_users.look_up_domain(domain):
                yield sender

    async def _owner(self, user: str | None) -> str:
        if user is None:
            return SITE
        if not (owner := await self._site.local_users.look_up_user(user)):
            raise InputError("the user's address is empty")
        return owner


def _compare(new: Label, old: Label | None) -> LearnResult:
    if not old:
        return LearnResult.LEARNT
    if (new.is_spam, new.kind) == (old.is_spam, old.kind):
        return LearnResult.KNOWN
    return LearnResult.CORRECTED if new.labeller >= old.labeller else LearnResult.OVERRULED


def _refusal(sample: Sample, counts: example_sources.SourceCounts) -> LearnResult | None:
    """Why a self-made label is not taken. None if it is, and then it is counted."""
    if sources.is_contradicted(sample, counts):
        return LearnResult.OVERRULED
    return None if sources.take_room(sample, counts) else LearnResult.CAPPED


async def _add(connection: Connection, labelled: Sequence[tuple[Label, Sample]]) -> None:
    await examples.add(connection, [(label, each.features.to_bytes()) for label, each in labelled])
    rows: list[example_sources.Row] = []
    for label, sample in labelled:
        if label.labeller is not Labeller.TRAP:
            self_made = label.labeller is Labeller.AUTOMATIC
            found = sources.limits_of(sample) if self_made else sources.own_sources(sample)
            rows += [(label.identity, label.owner, key, label.is_spam, self_made) for key in found]
    await example_sources.add(connection, rows)


async def _remove_contradicted(connection: Connection, samples: Sequence[Sample]) -> None:
    """Remove the self-made labels that say the opposite of these mails, senders or campaigns."""
    for is_spam in {sample.is_spam for sample in samples}:
        alike = [sample for sample in samples if sample.is_spam == is_spam]
        keys = {key for sample in alike for key in sources.own_sources(sample)}
        identities = await example_sources.self_made_from(connection, keys, is_spam=not is_spam)
        identities |= {sample.features.identity for sample in alike}
        labels = await examples.labels_of(connection, SITE, identities)
        wrong = [e for e in labels if e.labeller is Labeller.AUTOMATIC and e.is_spam != is_spam]
        await _remove(connection, wrong, SITE)


async def _once_spam(connection: Connection, samples: Sequence[Sample], owner: str) -> list[Sample]:
    """The good mails among these that stand as spam so far."""
    good = {sample.features.identity: sample for sample in samples if not sample.is_spam}
    labels = await examples.labels_of(connection, owner, set(good))
    return [good[label.identity] for label in labels if label.is_spam]


async def _remove(connection: Connection, labels: Sequence[Label], owner: str) -> int:
    if labels:
        await examples.remove(connection, labels)
        await examples.announce(connection, owner)
    return len(labels)


def _batches(items: Iterable[T]) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, _BATCH)):
        yield batch
