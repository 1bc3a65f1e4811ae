"""`/metrics` for Prometheus, and `/health` for a load balancer or a monitor."""

import asyncio
import json
import socket
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from http import HTTPStatus
from itertools import accumulate

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from proxy.findings import Verdict
from proxy.server.health import Health
from proxy.server.scoreboard import ACTIONS, CAUSES, SECONDS

_REQUEST_SECONDS = 5


class ScoreboardCollector(Collector):
    def __init__(self, health: Health) -> None:
        self._board = health.board
        self._health = health

    def collect(self) -> Iterator[Metric]:
        total = self._board.total
        yield self._by("mails", "Mails that were settled.", "verdict", Verdict)
        yield self._by("recipients", "What became of each recipient's copy.", "action", ACTIONS)
        yield self._by("deferrals", "Mails and connections that were put off.", "cause", CAUSES)
        yield CounterMetricFamily("checkspam_mail_bytes", "Bytes of mail taken.", total("bytes"))
        yield CounterMetricFamily(
            "checkspam_replaced_processes", "Processes that died or were stuck.", total("replaced")
        )
        counts = accumulate(total(f"bucket {number}") for number in range(len(SECONDS) + 1))
        yield HistogramMetricFamily(
            "checkspam_mail_seconds",
            "Time from a mail's end to our reply.",
            buckets=list(zip([*map(str, SECONDS), "+Inf"], counts, strict=True)),
            sum_value=total("seconds"),
        )
        workers = len(self._board.accepting())
        yield GaugeMetricFamily("checkspam_workers", "Workers that take connections.", workers)
        yield GaugeMetricFamily("checkspam_connections", "Open connections.", total("connections"))
        yield GaugeMetricFamily("checkspam_buffered_bytes", "Mail in memory.", total("buffered"))
        up = GaugeMetricFamily("checkspam_part_up", "1 if the part is in order.", labels=["part"])
        for part, problem in self._health.problems.items():
            up.add_metric([part], problem is None)
        yield up

    def _by(self, name: str, text: str, label: str, values: Iterable[str]) -> Metric:
        family = CounterMetricFamily(f"checkspam_{name}", text, labels=[label])
        for value in values:
            family.add_metric([str(value)], self._board.total(f"{label} {value}"))
        return family


async def serve_metrics(listener: socket.socket, health: Health) -> None:
    registry = CollectorRegistry()
    registry.register(ScoreboardCollector(health))

    def page(path: bytes) -> tuple[HTTPStatus, str, bytes]:
        if path == b"/metrics":
            return HTTPStatus.OK, "text/plain; version=0.0.4", generate_latest(registry)
        if path == b"/health":
            # Anyone may ask, so the causes, which name hosts and paths, stay in the log.
            parts = {part: problem is None for part, problem in health.problems.items()}
            ok = all(parts.values())
            status = HTTPStatus.OK if ok else HTTPStatus.SERVICE_UNAVAILABLE
            return status, "application/json", json.dumps({"ok": ok, "parts": parts}).encode()
        return HTTPStatus.NOT_FOUND, "text/plain", b"There are /metrics and /health.\n"

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, EOFError, ValueError, asyncio.LimitOverrunError):
            async with asyncio.timeout(_REQUEST_SECONDS):
                method, target, _ = (await reader.readuntil(b"\r\n\r\n")).split(b" ", 2)
                status, kind, body = page(target.partition(b"?")[0])
                head = (
                    f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: {kind}\r\n"
                    f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
                )
                writer.write(head.encode() + (b"" if method == b"HEAD" else body))
                await writer.drain()

    await asyncio.start_server(answer, sock=listener)
