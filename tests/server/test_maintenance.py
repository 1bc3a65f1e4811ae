import asyncio
from contextlib import nullcontext

from proxy.server import maintenance
from proxy.server.health import Health
from proxy.server.process import Signals
from proxy.server.scoreboard import Scoreboard


async def test_maintenance_outlives_a_bug_in_opening_the_store(settings, monkeypatch):
    tries, checked = [], asyncio.Event()

    def open_store(settings):
        tries.append(settings)
        return nullcontext("a store") if tries[1:] else 1 / 0

    async def check(store):
        checked.set()

    async def idle(*_):
        pass

    board, signals = Scoreboard(), Signals()
    health = Health(settings, board, 1)
    monkeypatch.setattr(maintenance, "open_store", open_store)
    monkeypatch.setattr(maintenance, "_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(maintenance, "expire_all", idle)
    monkeypatch.setattr(maintenance, "keep_trained", idle)
    monkeypatch.setattr(health, "check", check)
    signals.maintaining.set()
    async with asyncio.timeout(30):
        await maintenance.with_maintenance(
            lambda *_: checked.wait(), health, board.take_slot(), signals
        )
    assert len(tries) == 2
