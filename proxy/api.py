"""The Python interface: judge a mail, and write a stage. All other modules are internal."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from proxy.config import load_settings
from proxy.envelope import Client, Envelope, Recipient
from proxy.errors import InputError, TemporaryError
from proxy.findings import Assessment, Code, Finding, Reason, Verdict
from proxy.mail import Message
from proxy.pipeline.runner import NO_ENVELOPE, Pipeline, open_pipeline
from proxy.stages.base import Case, Stage
from proxy.store.database import open_store

__all__ = [
    "Assessment",
    "Case",
    "Client",
    "Code",
    "Envelope",
    "Filter",
    "Finding",
    "InputError",
    "Message",
    "Reason",
    "Recipient",
    "Stage",
    "TemporaryError",
    "Verdict",
    "open_filter",
]


class Filter:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    async def judge(
        self, raw: bytes, *, user: str | None = None, envelope: Envelope = NO_ENVELOPE
    ) -> Assessment:
        """Judge a mail for the site, or for one user. Nothing is delivered, learnt or stored."""
        await self._pipeline.refresh()
        scan_result = await self._pipeline.scan(raw, envelope, users=[user] if user else [])
        return scan_result.for_user(user)


@asynccontextmanager
async def open_filter(config: Path | str | None = None) -> AsyncIterator[Filter]:
    """Load the settings as the commands do, and open the site's lists, rules and model."""
    settings = load_settings(Path(config) if config else None)
    async with (
        open_store(settings, create=False) as store,
        open_pipeline(settings, store) as pipeline,
    ):
        yield Filter(pipeline)
