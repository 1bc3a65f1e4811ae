"""The result of an analysis. The modules here count it up, and lay it out."""

from dataclasses import asdict, dataclass, field
from typing import Any

from pydantic import TypeAdapter

from proxy.store.log_anomalies import Anomaly

Ranking = list[tuple[str, int]]


@dataclass(frozen=True, slots=True)
class Period:
    start: float
    totals: dict[str, int]


@dataclass(slots=True)
class LogReport:
    """The totals, traffic, rankings and anomalies of one analysis."""

    lines: int
    unparsed: int
    """Postfix's lines that we could not read."""
    skipped: int
    """Lines of other programs."""
    totals: dict[str, int]
    login_failures: int
    first: float | None
    last: float | None
    servers: Ranking
    """By the number of Postfix lines."""
    period_seconds: int
    traffic: list[Period]
    top: dict[str, Ranking]
    """Of senders, recipients, clients, rejections, deferrals and bounces."""
    anomalies: list[Anomaly]
    unparsed_samples: list[str]
    remarks: list[str] = field(default_factory=list)

    def to_stored(self) -> dict[str, Any]:
        return asdict(self)

    @staticmethod
    def from_stored(body: dict[str, Any]) -> "LogReport":
        return TypeAdapter(LogReport).validate_python(body)
