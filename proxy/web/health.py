"""The state of each part of the filter, from the heartbeats of the processes that use it."""

import asyncio
import shutil
from dataclasses import dataclass
from enum import StrEnum

from proxy.i18n import N_
from proxy.maillog import listener
from proxy.store import health
from proxy.store.health import Heartbeat
from proxy.training.status import status_of
from proxy.web.access import RequestContext

_LOW_DISK = 1 << 30

_NAMES = {
    "workers": N_("Workers"),
    "clamd": N_("Virus scanner"),
    "next hop": N_("Next hop"),
    "dnsbl": N_("DNS lists"),
    listener.PART: N_("Log receiver"),
    "model": N_("Model"),
    "disk": N_("Disk"),
}


class HealthState(StrEnum):
    GOOD = "good"
    LEARNING = "learning"
    FAILING = "failing"
    SILENT = "silent"
    """It should report, and has not."""
    UNUSED = "unused"


@dataclass(frozen=True, slots=True)
class PartHealth:
    part: str
    name: str
    state: HealthState
    detail: str = ""


async def parts_of(ctx: RequestContext) -> list[PartHealth]:
    settings = ctx.settings
    beats: dict[str, list[Heartbeat]] = {part: [] for part in _NAMES}
    for beat in await health.latest(ctx.store):
        part = next((part for part in _NAMES if beat.part.startswith(part)), beat.part)
        beats.setdefault(part, []).append(beat)
    in_use = {
        "clamd": bool(settings.clamav.address),
        "dnsbl": bool(settings.dns.enabled and settings.dnsbl.zones),
        listener.PART: bool(beats[listener.PART]),
    }
    seen_here = {"model": await _model(ctx), "disk": await _disk(ctx)}
    parts = []
    for part, of_part in beats.items():
        if not in_use.get(part, True):
            state, detail = HealthState.UNUSED, ""
        elif part in seen_here and not of_part:
            state, detail = seen_here[part]
        else:
            state, detail = _summed_up(ctx, of_part)
        parts.append(PartHealth(part, ctx.say(_NAMES.get(part, part)), state, detail))
    return parts


def _summed_up(ctx: RequestContext, beats: list[Heartbeat]) -> tuple[HealthState, str]:
    """Combine one part's heartbeats. A silent machine is named even if another one works."""
    fresh = [beat for beat in beats if not beat.stale]
    several = len({beat.host for beat in beats}) > 1

    def told(beat: Heartbeat) -> str:
        which = beat.part.partition(" ")[2] if beat.part not in _NAMES else ""
        return " ".join(filter(None, (beat.host if several else "", which, ctx.say(beat.detail))))

    if failing := [beat for beat in fresh if not beat.ok]:
        return HealthState.FAILING, "; ".join(map(told, failing))
    quiet = {beat.host for beat in beats} - {beat.host for beat in fresh}
    if quiet or not fresh:
        return HealthState.SILENT, ", ".join(sorted(quiet))
    return HealthState.GOOD, "; ".join(filter(None, map(told, fresh)))


async def _model(ctx: RequestContext) -> tuple[HealthState, str]:
    status = await status_of(ctx.store, ctx.settings)
    detail = ctx.say(N_("Learnt: {spam} spam, {ham} good"), spam=status.spam, ham=status.ham)
    return HealthState.GOOD if status.active else HealthState.LEARNING, detail


async def _disk(ctx: RequestContext) -> tuple[HealthState, str]:
    free = (await asyncio.to_thread(shutil.disk_usage, ctx.store.folder)).free
    detail = ctx.say(N_("{gigabytes:.1f} GB free"), gigabytes=free / 2**30)
    return HealthState.GOOD if free >= _LOW_DISK else HealthState.FAILING, detail
