"""Whether the workers, and the servers that they need, are in order."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress

import structlog

from proxy.delivery.next_hop import NextHop
from proxy.errors import TemporaryError
from proxy.server.scoreboard import Scoreboard
from proxy.settings import Settings
from proxy.store import health
from proxy.store.database import Store

_TIMEOUT = 10

log = structlog.get_logger()


class Health:
    """The latest result of each health check."""

    def __init__(self, settings: Settings, board: Scoreboard, workers: int) -> None:
        self.settings = settings
        self.board = board
        self._workers = workers
        self._problems: dict[str, str | None] = {}

    @property
    def problems(self) -> dict[str, str | None]:
        """What is wrong with each part, or None. The workers are counted anew each time."""
        return {"workers": None if self.board.accepting() else "none is running"} | self._problems

    def note(self, part: str, problem: str | None) -> None:
        if problem and not self._problems.get(part):
            log.error("part is down", part=part, error=problem)
        elif not problem and self._problems.get(part):
            log.info("part is up again", part=part)
        self._problems[part] = problem

    async def check(self, store: Store) -> None:
        """Ask each server, and leave the results in the store for the console."""
        questions = {"next hop": self._ask_next_hop()}
        if self.settings.clamav.address:
            questions["clamd"] = self._ask_clamd()
        details = await asyncio.gather(*(self._ask(*question) for question in questions.items()))
        running = len(self.board.accepting())
        try:
            await health.beat(
                store, "workers", running >= self._workers, f"{running}/{self._workers}"
            )
            for part, detail in zip(questions, details, strict=True):
                await health.beat(store, part, not self._problems[part], detail)
            self.note("store", None)
        except TemporaryError as error:
            self.note("store", str(error))

    async def _ask(self, part: str, question: Awaitable[str]) -> str:
        problem = f"no answer within {_TIMEOUT} s"
        with suppress(TimeoutError):
            try:
                detail = await asyncio.wait_for(question, _TIMEOUT)
                self.note(part, None)
                return detail
            except TemporaryError as error:
                problem = str(error)
        self.note(part, problem)
        return problem

    async def _ask_next_hop(self) -> str:
        await NextHop(self.settings).probe()
        return str(self.settings.reinject.address)

    async def _ask_clamd(self) -> str:
        from proxy.clients.clamd import Scanner  # Its library takes 5 MB.

        return await Scanner(self.settings.clamav).version()
