"""How the `logs` commands print reports, anomalies and the way of a mail."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from proxy.cli.common import print_json
from proxy.errors import InputError
from proxy.maillog.report import LogReport
from proxy.maillog.report.labels import RANKINGS, TOTALS
from proxy.maillog.tracing.trace import MailTrace
from proxy.printable import printable
from proxy.settings import Settings
from proxy.store.log_anomalies import Anomaly
from proxy.times import readable, with_iso_times

CsvOption = Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")]
HtmlOption = Annotated[bool, typer.Option("--html", help="Print one self-contained web page.")]

_ANOMALIES_SHOWN = 50
_LINES_SHOWN = 3
_RANKS_SHOWN = 10


def report_printer(
    settings: Settings, as_json: bool, as_csv: bool, as_html: bool
) -> Callable[[LogReport], None]:
    """Choose how to print a report. Call it first, so that a wrong option costs no wait."""
    if as_json + as_csv + as_html > 1:
        raise InputError("choose one of --json, --csv and --html")

    def show(report: LogReport) -> None:
        if as_json:
            print_json(with_iso_times(report))
        elif as_csv:
            from proxy.maillog.report.spreadsheet import render_csv

            sys.stdout.buffer.write(render_csv(report))
        elif as_html:
            from proxy.maillog.report.page import render_page

            sys.stdout.buffer.write(render_page(report, settings.language).encode())
        else:
            _print_report(report)

    return show


def _print_report(report: LogReport) -> None:
    for anomaly in report.anomalies[:_ANOMALIES_SHOWN]:
        if anomaly.urgent:
            _say(f"URGENT  {anomaly.source}: {anomaly.sentence}")
    if report.first and report.last:
        servers = ", ".join(name for name, _ in report.servers)
        _say(f"{readable(report.first)} to {readable(report.last)} on {servers}")
    _say(
        f"{report.lines:,} lines: {report.skipped:,} of other programs, "
        f"{report.unparsed:,} unparsed"
    )
    for line in report.unparsed_samples:
        _say(f"  ? {line}")
    totals = [(label, report.totals[key]) for key, label in TOTALS.items()]
    _print_counts("Totals", [*totals, ("Failed sign-ins", report.login_failures)])
    for key, heading in RANKINGS.items():
        _print_counts(heading, report.top[key][:_RANKS_SHOWN])
    print(f"\nAnomalies: {len(report.anomalies) or 'none'}")
    print_anomalies(report.anomalies[:_ANOMALIES_SHOWN])
    if len(report.anomalies) > _ANOMALIES_SHOWN:
        print(f"\n{len(report.anomalies) - _ANOMALIES_SHOWN:,} more: see --json or --csv")


def print_anomalies(anomalies: Sequence[Anomaly]) -> None:
    for anomaly in anomalies:
        print()
        _say(f"{anomaly.code}  {anomaly.source}  x {anomaly.count:,}{'  URGENT' * anomaly.urgent}")
        _say(f"  {anomaly.sentence}")
        _say(f"  On {anomaly.server}, {readable(anomaly.first)} to {readable(anomaly.last)}.")
        for other in anomaly.also[-_LINES_SHOWN:]:
            _say(f"  Also on {other.server} until {readable(other.last)}: {other.code}")
        if anomaly.blocked:
            _say(f"  Calls for a block of {anomaly.client}.")
        elif anomaly.spared:
            _say(f"  Not blocked: {anomaly.spared}")
        for line in anomaly.evidence[:_LINES_SHOWN]:
            _say(f"  | {line}")


def print_journey(journey: MailTrace) -> None:
    if journey.is_mail:
        _say(f"From <{journey.sender or ''}>, Message-ID <{journey.message_id or ''}>")
    else:
        print("Lines that belong to no mail")
    width = max((len(step.queue_id) for step in journey.steps), default=0)
    for step in journey.steps:
        where = f"{readable(step.time)}  {step.server}  {step.queue_id:<{width}}"
        _say(f"  {where}  {step.what:<10}  {step.detail}".rstrip())
    print()


def _print_counts(heading: str, rows: Sequence[tuple[str, int]]) -> None:
    if rows:
        print(f"\n{heading}")
    for name, count in rows:
        _say(f"{count:>10,}  {name}")


def _say(text: str) -> None:
    print(printable(text))
