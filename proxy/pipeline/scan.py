"""Runs the stages on one mail, each under its deadline."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from time import perf_counter
from typing import TypeVar

import structlog

from proxy.errors import TemporaryError
from proxy.findings import Code, Effect, Finding
from proxy.pipeline import codes
from proxy.pipeline.scoring import Findings
from proxy.settings import Settings
from proxy.stages.base import Case, Stage
from proxy.store.database import StoreUnavailable
from proxy.store.users import Profile

LARGE_MAIL = 128 << 10
"""From this many bytes a mail is parsed and inspected in a thread, so that others need not wait."""
MANY_LINKS = 200
"""A smaller mail with this many is inspected in a thread too."""
_NOTHING: Sequence[Finding] = []  # A list, so that it equals what a hook gives for nothing.

T = TypeVar("T")
Ignore = Callable[[str, Code], bool]
"""Given a stage's name and a code, says whether such findings are left out."""

log = structlog.get_logger()


async def off_loop_if_large(size: int, work: Callable[..., T], *arguments: object) -> T:
    """Do work whose time grows with a mail's size, in a thread if the mail is large."""
    return work(*arguments) if size < LARGE_MAIL else await asyncio.to_thread(work, *arguments)


class StageFailed(TemporaryError):
    """A stage that no mail may skip could not do its work."""

    def __init__(self, stage: str, cause: str) -> None:
        super().__init__(f"the {stage} stage failed: {cause}")
        self.stage = stage


class Plan:
    """The stages, sorted once by the hooks that they have."""

    def __init__(self, stages: Sequence[Stage], settings: Settings) -> None:
        def having(hook: str) -> list[Stage]:
            return [s for s in stages if getattr(type(s), hook) is not getattr(Stage, hook)]

        self.stages = stages
        self.names = [stage.name for stage in stages]
        self.screening = having("screen")
        self.inspecting = having("inspect")
        self.consulting_always = [stage for stage in having("consult") if stage.essential]
        self.consulting_to_score = [stage for stage in having("consult") if not stage.essential]
        self.personalising = having("personalise")
        self.log_only = frozenset(settings.stages.log_only)
        self.deadlines = {s.name: settings.stages.deadlines.get(s.name, s.deadline) for s in stages}


class Scan:
    """Most mail needs no hook that waits, and then pays for no task, timer or coroutine."""

    def __init__(self, plan: Plan, case: Case, *, last_try: bool, ignore: Ignore | None) -> None:
        self._plan = plan
        self._case = case
        self._last_try = last_try
        self._ignore = ignore
        self._found: dict[str, Sequence[Finding]] = dict.fromkeys(plan.names, _NOTHING)
        self._consulting: list[tuple[Stage, asyncio.Task[list[Finding]]]] = []
        self.milliseconds = dict.fromkeys(plan.names, 0.0)
        self.failed: set[str] = set()

    async def run(self, users: Sequence[Profile]) -> list[Findings]:
        """The findings for the site, and then those for each user."""
        plan, parties = self._plan, [None, *users]
        try:
            self._start_consulting(plan.consulting_always)
            screened, decided = await self._screen(parties)
            scoring = len(decided) < len(parties)
            if scoring:
                self._start_consulting(plan.consulting_to_score)
            await self._inspect(scoring)
            for stage, task in self._consulting:
                self._found[stage.name] = [*self._found[stage.name], *await task]
            gathered = []
            for number, user in enumerate(parties):
                found = self._found
                if number in decided:
                    found = {
                        s.name: found[s.name] if s.essential else _NOTHING for s in plan.stages
                    }
                elif user:
                    for stage in plan.personalising:
                        if stage.must_personalise(self._case, user):
                            found = found | {stage.name: await self._personalise(stage, user)}
                gathered.append(self._completed(found, screened.get(number)))
            return gathered
        finally:
            for _, task in self._consulting:
                if not task.cancel() and not task.cancelled():
                    task.exception()  # Only the first failure is passed on.
            self._case.close()

    def _start_consulting(self, stages: list[Stage]) -> None:
        for stage in stages:
            try:
                must_wait = stage.must_wait(self._case)
            except Exception:
                must_wait = True  # `consult` meets the same trouble, and there it is reported.
            if must_wait:
                work = self._wait_for(stage, partial(stage.consult, self._case))
                self._consulting.append((stage, asyncio.create_task(work)))

    async def _screen(
        self, parties: list[Profile | None]
    ) -> tuple[dict[int, dict[str, list[Finding]]], set[int]]:
        """What was found for each party, by their number, and those whom a list has decided for."""
        screened: dict[int, dict[str, list[Finding]]] = {}
        decided = set()
        for stage in self._plan.screening:
            counts = stage.name not in self._plan.log_only
            # Without its lists, an allowed mail might be tagged and a blocked one delivered.
            needed = (StoreUnavailable,) if counts else ()
            for number, user in enumerate(parties):
                if not stage.must_screen(user):
                    continue
                screen = partial(stage.screen, self._case, user)
                if found := await self._wait_for(stage, screen, deferring=needed):
                    screened.setdefault(number, {})[stage.name] = found
                    if counts and any(f.code.effect is Effect.LIST_DECISION for f in found):
                        decided.add(number)
        return screened, decided

    async def _inspect(self, scoring: bool) -> None:
        case = self._case
        heavy = len(case.message.raw) >= LARGE_MAIL or len(case.message.links) >= MANY_LINKS
        for stage in self._plan.inspecting:
            if not (scoring or stage.essential):
                continue
            if heavy or not stage.quick:
                inspect = partial(asyncio.to_thread, _all_that_it_finds, stage, case)
                self._found[stage.name] = await self._wait_for(stage, inspect)
                continue
            if self._consulting and not all(task.done() for _, task in self._consulting):
                await asyncio.sleep(0)  # Lets their questions go out while we compute.
            start = perf_counter()
            try:
                found = list(stage.inspect(case))
                self._found[stage.name] = self._heeded(stage, found) if self._ignore else found
            except Exception as error:
                self._found[stage.name] = self._failure(stage, error)
            self.milliseconds[stage.name] += 1000 * (perf_counter() - start)

    async def _personalise(self, stage: Stage, user: Profile) -> list[Finding]:
        found = self._found[stage.name]
        personalise = partial(stage.personalise, self._case, user, found)
        return await self._wait_for(stage, personalise, otherwise=found)

    def _completed(self, found: Findings, screened: Findings | None) -> Findings:
        if screened:
            found = {name: [*screened.get(name, ()), *each] for name, each in found.items()}
        if exceeded := self._case.message.exceeded:
            found = {codes.STAGE: [codes.LIMIT_EXCEEDED.found(exceeded)], **found}
        return found

    async def _wait_for(
        self,
        stage: Stage,
        hook: Callable[[], Awaitable[Iterable[Finding]]],
        *,
        deferring: tuple[type[TemporaryError], ...] = (),
        otherwise: Sequence[Finding] = (),
    ) -> list[Finding]:
        """The hook's findings. If it fails, those `otherwise` and one that says so."""
        start = perf_counter()
        try:
            async with asyncio.timeout(self._plan.deadlines[stage.name]):
                return self._heeded(stage, await hook())
        except deferring:
            raise
        except Exception as error:
            return [*otherwise, *self._failure(stage, error)]
        finally:
            self.milliseconds[stage.name] += 1000 * (perf_counter() - start)

    def _heeded(self, stage: Stage, findings: Iterable[Finding]) -> list[Finding]:
        if not (ignore := self._ignore):
            return list(findings)
        return [each for each in findings if not ignore(stage.name, each.code)]

    def _failure(self, stage: Stage, error: Exception) -> list[Finding]:
        """A stage that failed has not found the mail clean."""
        self.failed.add(stage.name)
        if isinstance(error, TemporaryError):
            cause = str(error)
        elif isinstance(error, TimeoutError):
            cause = f"no answer within {self._plan.deadlines[stage.name]:g} s"
        else:
            cause = type(error).__name__  # Its text might quote the mail.
            log.error("stage crashed", stage=stage.name, exc_info=error)
        evidence = f"{stage.name}: {cause}"
        if not stage.essential or stage.name in self._plan.log_only:
            return [codes.STAGE_FAILED.found(evidence)]
        if self._last_try:
            return [codes.LIMIT_UNCHECKABLE.found(evidence)]
        raise StageFailed(stage.name, cause) from error


def _all_that_it_finds(stage: Stage, case: Case) -> list[Finding]:
    return list(stage.inspect(case))  # A generator must run in the thread too.
