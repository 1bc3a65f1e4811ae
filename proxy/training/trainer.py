"""Learning and forgetting mail, for the site or for one user."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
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
from proxy.store import examples, lists, users
from proxy.store.database import Connection
from proxy.store.examples import SITE, Label, Labeller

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
    """The reporter already has as many labels in the site's model as one user may."""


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
        owner = self._owner(user)
        reporter = self._owner(reporter) if reporter and not owner else None
        blocks = bool(owner) and (await users.profile_of(self._store, owner)).block_reported
        outcomes: Counter[LearnResult] = Counter()
        for batch in _batches(samples):
            async with self._store.writing() as connection:
                await examples.take_turn(connection)
                regretted = await _once_spam(connection, batch, owner) if blocks else []
                outcomes += await self._learn(connection, batch, owner, by, reporter)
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
        owner, forgotten = self._owner(user), 0
        for batch in _batches(identities):
            async with self._store.writing() as connection:
                await examples.take_turn(connection)
                labels = await examples.labels_of(connection, owner, batch)
                labels = [label for label in labels if owner or label.labeller <= by]
                forgotten += await _remove(connection, labels, owner)
        return forgotten

    async def promote(
        self, identity: str, user: str, by: Labeller = Labeller.REPORT
    ) -> LearnResult | None:
        """Learn for the site what a user has learnt. None if their model no longer has it."""
        async with self._store.reading() as connection:
            labels = await examples.labels_of(connection, self._owner(user), [identity])
            kept = await examples.features_of(connection, labels[0]) if labels else None
        if not kept:
            return None
        label = labels[0]
        sample = Sample(Features.from_bytes(kept), label.is_spam, label.kind, label.codes)
        (outcome,) = await self.learn([sample], by=by, reporter=user)
        return outcome

    async def withdraw(self, user: str) -> int:
        """Forget all that a user brought into the site's model. Their own model stays."""
        async with self._store.writing() as connection:
            await examples.take_turn(connection)
            labels = await examples.reported_by(connection, self._owner(user))
            return await _remove(connection, labels, SITE)

    async def label_of(self, identity: str, user: str | None = None) -> Label | None:
        async with self._store.reading() as connection:
            labels = await examples.labels_of(connection, self._owner(user), [identity])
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
        new: dict[str, tuple[Label, bytes]] = {}
        outcomes: Counter[LearnResult] = Counter()
        for sample in samples:
            identity = sample.features.identity
            old = new[identity][0] if identity in new else stored.get(identity)
            label = self._label(sample, old, owner, by, reporter)
            outcome = _compare(label, old)
            changes = outcome in (LearnResult.LEARNT, LearnResult.CORRECTED)
            if changes and (identity, not sample.is_spam) in by_users:
                outcome = LearnResult.OVERRULED
            elif changes or (old and outcome is LearnResult.KNOWN and by > old.labeller):
                takes_room = not (old and old.reporter == reporter)
                if room >= takes_room:
                    room -= takes_room
                    new[identity] = label, sample.features.to_bytes()
                elif changes:
                    outcome = LearnResult.CAPPED
            outcomes[outcome] += 1
        if new:
            await examples.remove(connection, [stored[each] for each in new if each in stored])
            await examples.add(connection, list(new.values()))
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
        """Drop samples beyond the limit. Automatic ones have their own, to protect people's."""
        keep = self._settings.keep_per_user if owner else self._settings.keep
        labellers, keep = (_PEOPLE, keep) if owner or by in _PEOPLE else (_MACHINES, keep // 4)
        for is_spam in (False, True):
            oldest = await examples.beyond(connection, owner, is_spam, labellers, keep)
            await examples.remove(connection, oldest)

    async def _follow_with_blocks(
        self, samples: Sequence[Sample], regretted: Sequence[Sample], owner: str
    ) -> None:
        for sender in self._blockable(regretted):
            with suppress(InputError):
                await lists.remove(self._store, lists.ListName.BLOCK, sender, owner)
        for sender in self._blockable(sample for sample in samples if sample.is_spam):
            with suppress(InputError):
                await lists.add(self._store, lists.ListName.BLOCK, [sender], owner, move=False)

    def _blockable(self, samples: Iterable[Sample]) -> Iterator[str]:
        for sender in {sample.sender for sample in samples}:
            local_part, _, domain = sender.rpartition("@")
            # Spam often forges a colleague, and a bare domain or "*" would block far more than one.
            if local_part.strip("*") and not self._site.local_users.is_own_domain(domain):
                yield sender

    def _owner(self, user: str | None) -> str:
        if user is None:
            return SITE
        if not (owner := self._site.local_users.user_of(user)):
            raise InputError("the user's address is empty")
        return owner


def _compare(new: Label, old: Label | None) -> LearnResult:
    if not old:
        return LearnResult.LEARNT
    if (new.is_spam, new.kind) == (old.is_spam, old.kind):
        return LearnResult.KNOWN
    return LearnResult.CORRECTED if new.labeller >= old.labeller else LearnResult.OVERRULED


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
