import asyncio
from contextlib import nullcontext

from proxy.smtp import keeper
from proxy.smtp.child import Orders
from proxy.smtp.health import Health
from proxy.smtp.scoreboard import Scoreboard


async def test_the_chores_outlive_a_bug_in_opening_the_store(settings, monkeypatch):
    tries, checked = [], asyncio.Event()

    def open_store(settings):
        tries.append(settings)
        return nullcontext("a store") if tries[1:] else 1 / 0

    async def check(store):
        checked.set()

    async def idle(*_):
        pass

    board, orders = Scoreboard(), Orders()
    health = Health(settings, board, 1)
    monkeypatch.setattr(keeper, "open_store", open_store)
    monkeypatch.setattr(keeper, "_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(keeper, "expire_all", idle)
    monkeypatch.setattr(keeper, "keep_trained", idle)
    monkeypatch.setattr(health, "check", check)
    orders.keeping.set()
    async with asyncio.timeout(30):
        await keeper.beside(lambda *_: checked.wait(), health, board.take_seat(), orders)
    assert len(tries) == 2
