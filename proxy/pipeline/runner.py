"""The pipeline of one process, and how it is opened."""

import asyncio
from collections import OrderedDict
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NoReturn

import structlog

from proxy import mail
from proxy.auth.srs import original_sender
from proxy.clients.dns import Resolver
from proxy.envelope import Envelope, domain_of
from proxy.errors import TemporaryError
from proxy.findings import Code, Effect, Finding
from proxy.local_users import LocalUsers
from proxy.mail.documents.reading import find_documents
from proxy.mail.headers import has_long_mime_fields
from proxy.pipeline import codes
from proxy.pipeline.documents import DocumentReader, Found
from proxy.pipeline.earlier import EarlierScan
from proxy.pipeline.origin import origin_of
from proxy.pipeline.result import ScanResult
from proxy.pipeline.scan import LARGE_MAIL, Ignore, Scan
from proxy.pipeline.scoring import scorer_for
from proxy.settings import Settings
from proxy.spelling import spellings_of
from proxy.stages.base import Case, Site, Stage
from proxy.stages.registry import chosen_stages
from proxy.store import owners, policy_changes, revisions, tallies
from proxy.store import users as stored_users
from proxy.store.database import Store
from proxy.store.users import Profile

NO_ENVELOPE = Envelope()
_POLL_SECONDS = 1
_PROFILES_KEPT = 4096
_SCORER_TOPICS = (tallies.TOPIC, policy_changes.TOPIC)

log = structlog.get_logger()


class Pipeline:
    """Scans mail with the stages and the scorer, and keeps both in step with the store."""

    def __init__(self, site: Site, stages: list[Stage]) -> None:
        self.site = site
        self.stages = {stage.name: stage for stage in stages}
        self.scorer = scorer_for(site.settings, policies=site.policies)
        self.documents = DocumentReader()
        self._profiles: OrderedDict[str, Profile] = OrderedDict()
        self._revisions: dict[str, int] = {}
        self._read_at: dict[str, list[int | None]] = {}
        self._refreshing = asyncio.Lock()

    @property
    def codes(self) -> dict[str, Code]:
        declared = (code for stage in self.stages.values() for code in stage.codes)
        return {code.name: code for code in (*codes.CODES, *declared)}

    async def scan(
        self,
        raw: bytes,
        envelope: Envelope = NO_ENVELOPE,
        *,
        users: Iterable[str] | None = None,
        live: bool = False,
        last_try: bool = False,
        ignore: Ignore | None = None,
        earlier: EarlierScan | None = None,
    ) -> ScanResult:
        """Scan a mail for the site, and for `users` or else the local recipients.

        Raises StageFailed if an essential stage fails, unless this is the `last_try`, when the mail
        counts as past a limit. Raises TemporaryError if a profile, list or table cannot be read.
        With an `earlier` scan of the same mail, only what that one lacks is worked out.
        """
        read = partial(self._parsed, raw, envelope, live)
        is_slow = len(raw) >= LARGE_MAIL or has_long_mime_fields(raw)
        # After an earlier scan the text is seldom needed, so a small mail's is read on demand.
        if earlier and not is_slow and earlier.fits(case := self._opened(raw, envelope, live)):
            documents: Found = ()
        else:
            case, documents = await asyncio.to_thread(read) if is_slow else read()
            earlier = earlier if earlier and earlier.fits(case) else None
        if earlier:
            earlier.restore(case)
        elif documents:
            await self.documents.read(case.message, documents)
        case = await self.look_up_users(case, users)
        profiles = [await self.profile(user) for user in case.users]
        policies = {each.owner: case.policy_of(each) for each in profiles}
        if earlier and policies.keys() <= earlier.personal.keys():
            return earlier.result(case, self.scorer.site_policy, policies)
        scan = Scan([*self.stages.values()], case, last_try=last_try, ignore=ignore)
        # An alias may have been expanded since the earlier scan.
        found = earlier.findings(self.codes) if earlier else None
        for_site, *for_users = await (scan.resume(profiles, found) if found else scan.run(profiles))

        scorer = self.scorer
        weighed = scorer.weigh(for_site)
        overall = scorer.judge(weighed, scorer.site_policy)
        personal = {}
        for (user, policy), findings in zip(policies.items(), for_users, strict=True):
            theirs = weighed if findings == for_site else scorer.weigh(findings)
            like_site = theirs is weighed and policy is scorer.site_policy
            personal[user] = overall if like_site else scorer.judge(theirs, policy)
        scanned = (
            "virus" in self.stages
            and "virus" not in scan.failed
            # Any other finding says that clamd stopped early, or could not look inside a file.
            and all(each.code.effect is Effect.VIRUS for each in for_site["virus"])
            and case.message.exceeded is None
        )
        times = {name: round(ms, 2) for name, ms in scan.milliseconds.items()}
        site_policy = self.scorer.site_policy
        return ScanResult(
            case, overall, site_policy, personal, policies, times, scanned, found=scan.found
        )

    def case_for(
        self,
        raw: bytes,
        envelope: Envelope = NO_ENVELOPE,
        *,
        users: Iterable[str] | None = None,
        live: bool = False,
    ) -> Case:
        """The mail as the stages see it. It blocks while attached documents are read."""
        case, documents = self._parsed(raw, envelope, live)
        if documents:
            self.documents.read_blocking(case.message, documents)
        return self._with_users(case, users)

    async def look_up_users(self, case: Case, users: Iterable[str] | None = None) -> Case:
        """Give the case `users`, or else its local recipients, without blocking the event loop."""
        users = None if users is None else list(users)
        if self.site.settings.postfix.tables:
            await self._ask_tables(case, users or [])
        return self._with_users(case, users)

    def _opened(self, raw: bytes, envelope: Envelope, live: bool) -> Case:
        settings = self.site.settings
        message = mail.parse(raw, settings.limits)
        return Case(message, envelope, origin_of(message, envelope, settings), self.site, (), live)

    def _parsed(self, raw: bytes, envelope: Envelope, live: bool) -> tuple[Case, Found]:
        case = self._opened(raw, envelope, live)
        message = case.message
        _ = message.exceeded, message.authors  # Parse these here, where a thread may do it.
        return case, find_documents(message.attachments)

    def _with_users(self, case: Case, users: Iterable[str] | None) -> Case:
        local_users = self.site.local_users
        if users is None:
            users = filter(local_users.is_local, [to.address for to in case.envelope.recipients])
        user_at = {address: local_users.user_of(address) for address in users}
        case.user_at = user_at
        case.users = tuple(dict.fromkeys(user_at.values()))
        case.alias_domains = _alias_domains(user_at)
        return case

    async def _ask_tables(self, case: Case, users: list[str]) -> None:
        """Ask Postfix's tables about all that the stages and the delivery will want to know."""
        recipients = [each.address for each in case.envelope.recipients]
        sender, message = case.origin.sender or "", case.message
        senders = [sender, message.author.address, "@" + domain_of(original_sender(sender) or "")]
        senders += [f"@{author.domain}" for author in message.authors]
        # Postfix takes outside mail only for domains of its own.
        expected = () if case.origin.own_user else recipients
        await self.site.local_users.prefetch([*recipients, *senders, *users], expected=expected)

    def offline_findings(self, case: Case) -> dict[str, float]:
        """The hits of each code, from the checks that need neither a server nor a model.

        Saved mail cannot show how it arrived. So a firing is left out if it would not have counted
        with proof of the sender or, where From is ours, in mail from our own user.
        """
        found = self._measured(case)
        provable = {each.code.unchecked_form_of for each in found}
        hits = {
            each.code.name: each.hits
            for each in found
            if each.code.effect is Effect.SCORE
            and not each.code.needs_arrival
            and provable.isdisjoint(each.code.excused_by)
        }
        is_saved = case.envelope.sender is None
        if hits and is_saved and self.site.local_users.is_own_domain(case.message.author.domain):
            as_ours = Case(
                case.message, case.envelope, replace(case.origin, own_user=True), self.site
            )
            either_way = {each.code.name for each in self._measured(as_ours)}
            return {name: count for name, count in hits.items() if name in either_way}
        return hits

    def _measured(self, case: Case) -> list[Finding]:
        found: list[Finding] = []
        for stage in self.stages.values():
            if not stage.learns:
                with suppress(Exception):  # A stage that fails has no firing to count.
                    found += list(stage.measure(case))
        return found

    async def profile(self, user: str) -> Profile:
        profiles = self._profiles  # A refresh replaces this cache, and our answer may be stale.
        if user not in profiles:
            if stored_users.TOPIC in self._revisions:
                profiles[user] = await stored_users.profile_of(self.site.store, user)
            else:
                profiles[user] = Profile(user)  # Nobody has chosen anything yet.
            if len(profiles) > _PROFILES_KEPT:
                profiles.popitem(last=False)
        profiles.move_to_end(user)
        return profiles[user]

    def revision_of(self, topic: str) -> int | None:
        """A topic's revision at the last refresh. None if it has never changed."""
        return self._revisions.get(topic)

    async def refresh(self) -> None:
        """Read again whatever has changed in the store. One stage's trouble delays no other."""
        async with self._refreshing:
            latest = await revisions.current(self.site.store)
            await owners.follow_accounts(self.site.store, self.site.local_users, latest)
            if any(latest.get(topic) != self._revisions.get(topic) for topic in _SCORER_TOPICS):
                await self._renew_scorer()
            # Nothing may wait between these two changes, or a scan could cache an old profile.
            if latest.get(stored_users.TOPIC) != self._revisions.get(stored_users.TOPIC):
                self._profiles = OrderedDict()
            self._revisions = latest
            trouble = None
            for stage in self.stages.values():
                state = [latest.get(topic) for topic in stage.topics]
                if state != self._read_at.get(stage.name):
                    try:
                        await stage.refresh()
                        self._read_at[stage.name] = state
                    except Exception as error:
                        trouble = trouble or error
            if trouble:
                raise trouble

    async def _renew_scorer(self) -> None:
        site = self.site
        counts, changes = await tallies.load(site.store), await policy_changes.load(site.store)
        site.policies.set_changes(changes)
        self.scorer = scorer_for(site.settings, counts, site.policies)

    async def watch(self) -> NoReturn:
        """Keep refreshing. While the store is down, mail is judged by what we last read."""
        complaint = None
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            try:
                await self.refresh()
                complaint = None
            except Exception as error:
                if str(error) != complaint:
                    complaint = str(error)
                    expected = isinstance(error, TemporaryError)
                    log.error("cannot refresh", error=complaint, exc_info=not expected)


def _alias_domains(user_at: Mapping[str, str]) -> dict[str, list[str]]:
    domains: dict[str, list[str]] = {}
    for address, user in user_at.items():
        if domain_of(address) != domain_of(user):
            domains.setdefault(user, []).append(domain_of(spellings_of(address)[0]))
    return domains


def preload(settings: Settings) -> None:
    """Load what all workers can share. Call it before they fork."""
    mail.preload()
    for stage in chosen_stages(settings):
        stage.preload(settings)


@asynccontextmanager
async def open_pipeline(settings: Settings, store: Store) -> AsyncIterator[Pipeline]:
    async with AsyncExitStack() as stack:
        resolver = Resolver(settings.dns) if settings.dns.enabled else None
        if resolver:
            stack.push_async_callback(resolver.close)
        site = Site(settings, store, LocalUsers(settings), resolver)
        stages = [kind(site) for kind in chosen_stages(settings)]
        for stage in stages:
            stack.push_async_callback(stage.close)
        pipeline = Pipeline(site, stages)
        stack.callback(pipeline.documents.close)
        await pipeline.refresh()
        yield pipeline
