"""Runs the stages on one mail, each under its deadline."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from time import perf_counter
from typing import TypeVar

import structlog

from proxy.errors import TemporaryError
from proxy.findings import Effect, Finding
from proxy.pipeline import codes
from proxy.pipeline.scoring import Findings
from proxy.stages import provenance
from proxy.stages.base import Case, Stage, abandon
from proxy.store.database import StoreUnavailable
from proxy.store.users import Profile

LARGE_MAIL = 128 << 10
"""From this many bytes a mail is parsed and inspected in a thread, so that others need not wait."""
MANY_LINKS = 200
"""A smaller mail with this many is inspected in a thread too."""

T = TypeVar("T")
Ignore = Callable[[str, Finding], bool]
"""Given a stage's name and one of its findings, says whether that is left out."""

log = structlog.get_logger()


async def off_loop_if_large(size: int, work: Callable[..., T], *arguments: object) -> T:
    """Do work whose time grows with a mail's size, in a thread if the mail is large."""
    return work(*arguments) if size < LARGE_MAIL else await asyncio.to_thread(work, *arguments)


class StageFailed(TemporaryError):
    """A stage that no mail may skip could not do its work."""

    def __init__(self, stage: str, cause: str) -> None:
        super().__init__(f"the {stage} stage failed: {cause}")
        self.stage = stage


class Scan:
    """One run of the stages on one mail.

    The hooks run in this order: `screen` for the site and each user, `inspect` and `consult` side
    by side, `conclude`, and `personalise` for each user. `inspect` begins once the mail's
    provenance is known. If lists have decided for everyone, only the essential stages go on.
    """

    def __init__(
        self, stages: Sequence[Stage], case: Case, *, last_try: bool, ignore: Ignore | None
    ) -> None:
        self._stages = stages
        self._case = case
        self._settings = case.site.settings.stages
        self._last_try = last_try
        self._ignore = ignore or (lambda stage, finding: False)
        self._consulting: dict[str, asyncio.Task[list[Finding]]] = {}
        self.milliseconds = {stage.name: 0.0 for stage in stages}
        self.failed: set[str] = set()
        self.found: Findings | None = None
        """What each stage found for the site, if none was skipped."""

    async def resume(self, users: Sequence[Profile], found: Findings) -> list[Findings]:
        """Like `run`, from the `found` of an earlier run. Only lists and users are asked."""
        try:
            parties = [None, *users]
            return [await self._findings_for(p, await self._screen(p), found) for p in parties]
        finally:
            self._case.close()

    async def run(self, users: Sequence[Profile]) -> list[Findings]:
        """The findings for the site, and then those for each user."""
        parties = [None, *users]
        try:
            self._start_consulting([stage for stage in self._stages if stage.essential])
            screened = [await self._screen(user) for user in parties]
            all_decided = all(map(self._is_decided, screened))
            stages = [stage for stage in self._stages if stage.essential or not all_decided]
            self._start_consulting([stage for stage in stages if not stage.essential])
            if establishing := self._consulting.get(provenance.STAGE):
                await asyncio.wait([establishing])
            found = await self._inspect(stages)
            for name, task in self._consulting.items():
                found[name] += await task
            await self._conclude(stages, found)
            self.found = None if all_decided else found
            return [
                await self._findings_for(user, by_lists, found)
                for user, by_lists in zip(parties, screened, strict=True)
            ]
        finally:
            abandon(self._consulting.values())
            self._case.close()

    def _start_consulting(self, stages: Sequence[Stage]) -> None:
        for stage in _overriding("consult", stages):
            try:
                must_wait = stage.must_wait(self._case)
            except Exception:
                must_wait = True  # `consult` will meet the same error, and report it.
            if must_wait:
                work = self._call(stage, partial(stage.consult, self._case))
                self._consulting[stage.name] = asyncio.create_task(work)

    async def _screen(self, user: Profile | None) -> Findings:
        found = {}
        for stage in _overriding("screen", self._stages):
            if stage.must_screen(user):
                # Without its lists, an allowed mail might be tagged and a blocked one delivered.
                deferring = () if stage.name in self._settings.log_only else (StoreUnavailable,)
                screen = partial(stage.screen, self._case, user)
                found[stage.name] = await self._call(stage, screen, deferring=deferring)
        return found

    def _is_decided(self, screened: Findings) -> bool:
        counted = (found for name, found in screened.items() if name not in self._settings.log_only)
        return any(each.code.effect is Effect.LIST_DECISION for each in chain(*counted))

    async def _inspect(self, stages: Sequence[Stage]) -> dict[str, list[Finding]]:
        large = self._is_large()
        found: dict[str, list[Finding]] = {stage.name: [] for stage in self._stages}
        for stage in _overriding("inspect", stages):
            if not all(task.done() for task in self._consulting.values()):
                await asyncio.sleep(0)  # This lets their queries go out while we compute.
            inspect = partial(stage.inspect, self._case)
            work = partial(_compute, inspect, in_thread=large or not stage.quick)
            found[stage.name] = await self._call(stage, work)
        return found

    async def _conclude(self, stages: Sequence[Stage], found: dict[str, list[Finding]]) -> None:
        counted = {name: [*f] for name, f in found.items() if name not in self._settings.log_only}
        for stage in _overriding("conclude", stages):
            conclude = partial(stage.conclude, self._case, counted)
            work = partial(_compute, conclude, in_thread=self._is_large() or not stage.quick)
            found[stage.name] += await self._call(stage, work)

    def _is_large(self) -> bool:
        message = self._case.message
        return len(message.raw) >= LARGE_MAIL or len(message.links) >= MANY_LINKS

    async def _findings_for(
        self, user: Profile | None, screened: Findings, for_site: Findings
    ) -> Findings:
        case, found = self._case, dict(for_site)
        if is_decided := self._is_decided(screened):
            found |= {stage.name: [] for stage in self._stages if not stage.essential}
        if user:
            for stage in _overriding("personalise", self._stages):
                if (stage.essential or not is_decided) and stage.must_personalise(case, user):
                    hook = partial(stage.personalise, case, user, found[stage.name])
                    found[stage.name] = await self._call(stage, hook, otherwise=found[stage.name])
        found |= {name: [*by_lists, *found[name]] for name, by_lists in screened.items()}
        if exceeded := case.message.exceeded:
            return {codes.STAGE: [codes.LIMIT_EXCEEDED.found(exceeded)], **found}
        return found

    async def _call(
        self,
        stage: Stage,
        hook: Callable[[], Awaitable[Iterable[Finding]]],
        *,
        deferring: tuple[type[TemporaryError], ...] = (),
        otherwise: Sequence[Finding] = (),
    ) -> list[Finding]:
        """Run a hook under its deadline. If it fails, return `otherwise` and the failure."""
        deadline, start = self._settings.deadlines.get(stage.name, stage.deadline), perf_counter()
        try:
            async with asyncio.timeout(deadline):
                return [each for each in await hook() if not self._ignore(stage.name, each)]
        except deferring:
            raise
        except Exception as error:
            return [*otherwise, self._failure(stage, error, deadline)]
        finally:
            self.milliseconds[stage.name] += 1000 * (perf_counter() - start)

    def _failure(self, stage: Stage, error: Exception, deadline: float) -> Finding:
        """The finding for a stage that failed. An essential stage's failure defers the mail."""
        self.failed.add(stage.name)
        if isinstance(error, TemporaryError):
            cause = str(error)
        elif isinstance(error, TimeoutError):
            cause = f"no answer within {deadline:g} s"
        else:
            cause = type(error).__name__  # Its text might quote the mail.
            log.error("stage crashed", stage=stage.name, exc_info=error)
        evidence = f"{stage.name}: {cause}"
        if not stage.essential or stage.name in self._settings.log_only:
            return codes.STAGE_FAILED.found(evidence)
        if self._last_try:
            return codes.LIMIT_UNCHECKABLE.found(evidence)
        raise StageFailed(stage.name, cause) from error


def _overriding(hook: str, stages: Sequence[Stage]) -> list[Stage]:
    return [stage for stage in stages if getattr(type(stage), hook) is not getattr(Stage, hook)]


async def _compute(hook: Callable[[], Iterable[Finding]], *, in_thread: bool) -> Iterable[Finding]:
    if in_thread:  # The hook may be a generator, whose body must run in the thread too.
        return await asyncio.to_thread(lambda: list(hook()))
    return hook()
