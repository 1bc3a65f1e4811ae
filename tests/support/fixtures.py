"""Fixtures that every test may use."""

import asyncio
import io
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from dataclasses import dataclass

import pytest

from proxy.cli.main import run
from proxy.store.database import open_store
from tests.support.config import make_settings, write_config
from tests.support.postgres import private_postgres


@pytest.fixture
def settings(tmp_path):
    return make_settings(tmp_path)


@pytest.fixture
async def store(settings):
    async with open_store(settings) as opened:
        yield opened


@pytest.fixture(scope="session")
def postgres():
    with private_postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def store_url(request):
    """Runs a test once on each engine. None is SQLite."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres").new_database()
    return None


@pytest.fixture
async def any_store(tmp_path, store_url):
    async with open_store(make_settings(tmp_path, store={"url": store_url})) as opened:
        yield opened


@pytest.fixture
async def make_pipeline(tmp_path):
    """`judge = await make_judge(**settings)`, on the same state as `store` and `cli`."""
    from proxy.pipeline.runner import open_pipeline

    async with AsyncExitStack() as stack:

        async def make(**overrides):
            settings = make_settings(tmp_path, **overrides)
            store = await stack.enter_async_context(open_store(settings))
            return await stack.enter_async_context(open_pipeline(settings, store))

        yield make


@dataclass
class Result:
    status: int
    output: bytes
    errors: str

    @property
    def text(self):
        return self.output.decode()

    @property
    def records(self):
        return [json.loads(line) for line in self.output.splitlines()]


@pytest.fixture
def cli(tmp_path, capsysbinary, monkeypatch):
    """`cli("scan", path, stdin=b"", **settings)` runs a command in this process."""

    def invoke(*arguments, stdin=b"", **overrides):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        words = [str(word) for word in ("-c", write_config(tmp_path, **overrides), *arguments)]
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            status = run(words)
        else:  # A command starts a loop of its own, which this thread cannot do.
            with ThreadPoolExecutor(1) as thread:
                status = thread.submit(run, words).result()
        captured = capsysbinary.readouterr()
        return Result(status, captured.out, captured.err.decode())

    return invoke
