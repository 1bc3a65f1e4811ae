"""Runs the stages on one mail, each under its deadline."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial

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

Ignore = Callable[[str, Code], bool]
"""Given a stage's name and a code, says whether such findings are left out."""

log = structlog.get_logger()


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
        self.screening = having("screen")
        self.inspecting = having("inspect")
        self.consulting = having("consult")
        self.personalising = having("personalise")
        self.log_only = frozenset(settings.stages.log_only)
        self.deadlines = {s.name: settings.stages.deadlines.get(s.name, s.deadline) for s in stages}


class Examination:
    def __init__(self, plan: Plan, case: Case, *, last_try: bool, ignore: Ignore | None) -> None:
        self._plan = plan
        self._case = case
        self._last_try = last_try
        self._ignore = ignore
        self._heavy = len(case.message.raw) >= LARGE_MAIL or len(case.message.links) >= MANY_LINKS
        self._found: dict[str, list[Finding]] = {stage.name: [] for stage in plan.stages}
        self._consulting: list[tuple[Stage, asyncio.Task[list[Finding]]]] = []
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.failed: set[str] = set()

    async def run(self, users: Sequence[Profile]) -> list[Findings]:
        """The findings for the site, and then those for each user."""
        parties = [None, *users]
        try:
            self._start_consulting(essential=True)
            screened = [await self._screen(party) for party in parties]
            undecided = [not self._is_decided(findings) for findings in screened]
            if any(undecided):
                self._start_consulting(essential=False)
            for stage in self._plan.inspecting:
                if stage.essential or any(undecided):
                    self._found[stage.name] += await self._inspect(stage)
            for stage, task in self._consulting:
                self._found[stage.name] += await task
            return [
                await self._gather(party, findings, scored)
                for party, findings, scored in zip(parties, screened, undecided, strict=True)
            ]
        finally:
            for _, task in self._consulting:
                if not task.cancel() and not task.cancelled():
                    task.exception()  # Only the first failure is passed on.
            self._case.close()

    def _start_consulting(self, *, essential: bool) -> None:
        for stage in self._plan.consulting:
            if stage.essential == essential and self._must_wait(stage):
                work = self._wait_for(stage, partial(stage.consult, self._case))
                self._consulting.append((stage, asyncio.create_task(work)))

    def _must_wait(self, stage: Stage) -> bool:
        try:
            return stage.must_wait(self._case)
        except Exception:
            return True  # `consult` meets the same trouble, and there it is reported.

    async def _screen(self, user: Profile | None) -> Findings:
        screened = {}
        for stage in self._plan.screening:
            # Without its lists, an allowed mail might be tagged and a blocked one delivered.
            needed = () if stage.name in self._plan.log_only else (StoreUnavailable,)
            screen = partial(stage.screen, self._case, user)
            screened[stage.name] = await self._wait_for(stage, screen, deferring=needed)
        return screened

    def _is_decided(self, screened: Findings) -> bool:
        return any(
            finding.code.effect is Effect.LIST_DECISION
            for stage, findings in screened.items()
            if stage not in self._plan.log_only
            for finding in findings
        )

    async def _inspect(self, stage: Stage) -> list[Finding]:
        if self._heavy or not stage.quick:
            inspect = partial(asyncio.to_thread, lambda: list(stage.inspect(self._case)))
            return await self._wait_for(stage, inspect)
        if self._consulting and not all(task.done() for _, task in self._consulting):
            await asyncio.sleep(0)  # Lets their questions go out while we compute.
        start = time.perf_counter()
        try:
            return self._heeded(stage, stage.inspect(self._case))
        except Exception as error:
            return self._failure(stage, error)
        finally:
            self.seconds[stage.name] += time.perf_counter() - start

    async def _gather(self, user: Profile | None, screened: Findings, scored: bool) -> Findings:
        gathered: dict[str, Sequence[Finding]] = {}
        if exceeded := self._case.message.exceeded:
            gathered[codes.STAGE] = [codes.LIMIT_EXCEEDED.found(exceeded)]
        for stage in self._plan.stages:
            found = self._found[stage.name] if scored or stage.essential else []
            if user and scored and stage in self._plan.personalising:
                personalise = partial(stage.personalise, self._case, user, found)
                found = await self._wait_for(stage, personalise, otherwise=found)
            gathered[stage.name] = [*screened.get(stage.name, ()), *found]
        return gathered

    async def _wait_for(
        self,
        stage: Stage,
        hook: Callable[[], Awaitable[Iterable[Finding]]],
        *,
        deferring: tuple[type[TemporaryError], ...] = (),
        otherwise: Sequence[Finding] = (),
    ) -> list[Finding]:
        """The hook's findings. If it fails, those `otherwise` and one that says so."""
        start = time.perf_counter()
        try:
            async with asyncio.timeout(self._plan.deadlines[stage.name]):
                return self._heeded(stage, await hook())
        except deferring:
            raise
        except Exception as error:
            return [*otherwise, *self._failure(stage, error)]
        finally:
            self.seconds[stage.name] += time.perf_counter() - start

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
