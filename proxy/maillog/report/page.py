"""A report as one HTML page that needs nothing else: no script, font or picture."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, StrictUndefined, Template

from proxy.i18n import N_, translate
from proxy.maillog.report import LogReport
from proxy.maillog.report.labels import RANKINGS, TOTALS
from proxy.printable import printable_lines
from proxy.times import DAY, readable

_TEXTS = {
    "title": N_("Mail log report"),
    "lines": N_("{lines} lines: {skipped} of other programs, {unparsed} unreadable"),
    "logins": N_("Failed sign-ins"),
    "traffic": N_("Traffic"),
    "anomalies": N_("Anomalies"),
    "none": N_("No anomaly was found."),
    "events": N_("Events by kind of anomaly"),
    "urgent": N_("Urgent"),
    "blocked": N_("Calls for a block"),
    "spared": N_("Not blocked:"),
    "also": N_("Also anomalous:"),
    "proof": N_("Lines that prove it"),
    "more": N_("{number} more are in the JSON and CSV forms of this report."),
}
_ANOMALIES_SHOWN = 300
_LABELS = 6


@dataclass(frozen=True, slots=True)
class _Column:
    label: str
    """Empty for most, since they would overlap."""
    when: str
    totals: dict[str, int]


def render_page(report: LogReport, language: str = "en") -> str:
    def translated(texts: dict[str, str]) -> dict[str, str]:
        return {key: translate(text, language) for key, text in texts.items()}

    by_code: dict[str, int] = {}
    for anomaly in report.anomalies:
        by_code[anomaly.code] = by_code.get(anomaly.code, 0) + anomaly.count
    page = _template().render(
        report=report,
        language=language.replace("_", "-"),
        text=translated(_TEXTS),
        totals=translated(TOTALS),
        rankings=translated(RANKINGS),
        columns=_columns(report),
        highest=max((sum(period.totals.values()) for period in report.traffic), default=0),
        by_code=sorted(by_code.items(), key=lambda item: -item[1]),
        shown=report.anomalies[:_ANOMALIES_SHOWN],
        say=lambda sentence: translate(sentence, language),
    )
    return printable_lines(page)


def _columns(report: LogReport) -> list[_Column]:
    every = -(-len(report.traffic) // _LABELS)
    part = slice(0, 10) if report.period_seconds >= DAY else slice(5, 16)
    return [
        _Column("" if number % every else when[part], when[:16], period.totals)
        for number, period in enumerate(report.traffic)
        for when in [readable(period.start)]
    ]


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"when": readable, "number": "{:,}".format}
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
