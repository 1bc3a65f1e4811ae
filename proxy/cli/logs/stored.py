"""The `logs` commands for what earlier analyses have left: reports, anomalies, the block list."""

import time
from typing import Annotated

import typer

from proxy.cli.common import JsonOption, new_app, print_json, print_table, settings_of, with_store
from proxy.cli.logs import output
from proxy.cli.logs.output import CsvOption, HtmlOption
from proxy.errors import InputError
from proxy.maillog import blocklist, records
from proxy.maillog.detection import tracking
from proxy.store import log_reports
from proxy.times import DAY, readable, with_iso_times

reports_app = new_app()
blocklist_app = new_app()

ReportId = Annotated[str, typer.Argument(metavar="ID")]


def anomalies(
    ctx: typer.Context,
    source: Annotated[str | None, typer.Argument(help="Only this address, account or IP.")] = None,
    days: Annotated[float, typer.Option(min=0, help="How far back to look.")] = 7,
    as_json: JsonOption = False,
) -> None:
    """Show the latest anomalies on all of the site's servers."""
    since = time.time() - days * DAY
    found = with_store(
        settings_of(ctx),
        lambda store: tracking.recent_anomalies(store, since=since, source=source),
        create=False,
    )
    if as_json:
        print_json(*map(with_iso_times, found))
    else:
        print(f"Anomalies in the last {days:g} days: {len(found) or 'none'}")
        output.print_anomalies(found)


@reports_app.command("list")
def list_reports(ctx: typer.Context, as_json: JsonOption = False) -> None:
    """List the site's reports, and those of guests."""
    summaries = with_store(settings_of(ctx), lambda s: log_reports.summaries(s, None), create=False)
    if as_json:
        print_json(*map(with_iso_times, summaries))
        return
    rows = []
    for each in summaries:
        made, counts = readable(each.created), "yes" if each.accepted else "not yet"
        owner = each.owner or "site"
        rows.append((each.id, made, owner, counts, each.lines, each.anomalies, each.name))
    print_table(("Id", "Made", "Owner", "Counts", "Lines", "Anomalies", "Name"), rows)


@reports_app.command("show")
def show_report(
    ctx: typer.Context,
    report_id: ReportId,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
    as_html: HtmlOption = False,
) -> None:
    """Print a report again."""
    settings = settings_of(ctx)
    show = output.report_printer(settings, as_json, as_csv, as_html)
    show(with_store(settings, lambda s: records.stored_report(s, report_id, None), create=False)[1])


@reports_app.command()
def accept(ctx: typer.Context, report_id: ReportId) -> None:
    """Let a guest's report count for the site, and its block list."""
    settings = settings_of(ctx)
    summary = with_store(settings, lambda store: records.accept_report(store, settings, report_id))
    print(f"Report {summary.id} now counts for the site.")


@reports_app.command()
def delete(ctx: typer.Context, report_id: ReportId) -> None:
    """Delete a report. Its entries stay on the block list until they expire."""
    if not with_store(settings_of(ctx), lambda store: log_reports.remove(store, report_id, None)):
        raise InputError(f"there is no report {report_id!r}")
    print(f"Deleted report {report_id}.")


@blocklist_app.command("show")
def show_blocks(ctx: typer.Context, as_json: JsonOption = False) -> None:
    """Show who is blocked, why, and until when."""
    settings = settings_of(ctx)
    blocks = with_store(settings, lambda store: blocklist.blocked(store, settings), create=False)
    if as_json:
        print_json(*map(with_iso_times, blocks))
        return
    print_table(
        ("Client", "Anomaly", "Server", "Last seen", "Expires"),
        ((b.address, b.code, b.server, readable(b.seen), readable(b.expires)) for b in blocks),
    )


@blocklist_app.command()
def export(ctx: typer.Context, form: blocklist.Export) -> None:
    """Print it as a Postfix access or CIDR table, or as a combined zone for rbldnsd."""
    settings = settings_of(ctx)
    blocks = with_store(settings, lambda store: blocklist.blocked(store, settings), create=False)
    print(blocklist.export(blocks, form), end="")


@blocklist_app.command()
def remove(ctx: typer.Context, client: Annotated[str, typer.Argument(metavar="IP")]) -> None:
    """Take a client off, until it offends again. `lists add allow IP` keeps it off for good."""
    with_store(settings_of(ctx), lambda store: blocklist.unblock(store, client))
    print(f"Removed {client.strip()} from the block list.")
