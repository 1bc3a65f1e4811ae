"""`checkspam logs`: find abuse in Postfix logs, and follow mail through them."""

import asyncio
import gc
import signal
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from proxy.cli.common import JsonOption, new_app, print_json, settings_of, warn, with_store
from proxy.cli.logs import output, rules, stored
from proxy.cli.logs.output import CsvOption, HtmlOption
from proxy.config_path import find_config
from proxy.errors import InputError
from proxy.maillog import batch
from proxy.maillog.reading.files import LogFile
from proxy.maillog.reading.timeline import Timeline
from proxy.maillog.report import LogReport
from proxy.maillog.tracing import trace as tracing
from proxy.printable import printable
from proxy.settings import Settings
from proxy.store.database import Store, open_store
from proxy.store.lists import SITE
from proxy.times import DAY, with_iso_times

T = TypeVar("T")

app = new_app()
app.add_typer(rules.app, name="rules", help="List, add, change or switch off rules.")
app.add_typer(stored.reports_app, name="reports", help="List, show or accept stored reports.")
app.add_typer(stored.blocklist_app, name="blocklist", help="Show or export the block list.")
app.command()(stored.anomalies)

YearOption = Annotated[
    int | None,
    typer.Option(
        "--year",
        min=1971,
        max=2190,
        help="The year in which logs without years begin. Unset: the last twelve months.",
    ),
]


@app.command()
def analyze(
    ctx: typer.Context,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Logs or folders of logs; - is standard input."),
    ] = None,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
    as_html: HtmlOption = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only report: store nothing, and block nobody.")
    ] = False,
    guest: Annotated[
        str | None,
        typer.Option(metavar="ADDR", help="The logs are this outsider's, and count once accepted."),
    ] = None,
    keep_lines: Annotated[
        bool, typer.Option("--keep-lines", help="Store the latest lines, for `logs trace`.")
    ] = False,
    year: YearOption = None,
) -> None:
    """Report on Postfix logs, and put abusive clients on the block list."""
    settings, owner = settings_of(ctx), guest.strip().lower() if guest else SITE
    show = output.report_printer(settings, as_json, as_csv, as_html)
    # Without a settings file there is no site here, and we must not start one unasked.
    create = not dry_run and find_config(ctx.obj) is not None

    async def work(store: Store | None) -> LogReport:
        with _opened(files or []) as logs:
            result = await batch.analyse(
                store, settings, logs, owner=owner, year=year, keep_lines=keep_lines
            )
        if store and not dry_run and result.report.lines:
            await batch.keep(store, settings, result, owner, ", ".join(f.name for f in logs))
            _warn_of_old_abuse(result.report, settings.logs.block_days)
        return result.report

    with _seldom_collecting():
        report = _with_any_store(settings, work, create=create)
    for remark in report.remarks:
        warn(remark)
    show(report)


@app.command()
def trace(
    ctx: typer.Context,
    term: Annotated[
        str, typer.Argument(metavar="WHAT", help="An address, account, id, IP or host name.")
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Logs. Unset: the lines in the store."),
    ] = None,
    as_json: JsonOption = False,
    year: YearOption = None,
) -> None:
    """Follow mail from connection to delivery, with our verdict."""
    term = printable(term)

    async def work(store: Store | None) -> list[tracing.MailTrace]:
        if not files:
            return await tracing.trace_stored(store, term) if store else []
        wanted = await tracing.queue_id_for(store, term) if store else term
        with _opened(files) as logs:
            timeline = Timeline(logs, time.time(), year=year)
            try:
                found = await asyncio.to_thread(tracing.follow, timeline, wanted)
            finally:
                timeline.stop()
        for remark in timeline.remarks():
            warn(remark)
        return await tracing.with_history(store, found) if store else found

    journeys = _with_any_store(settings_of(ctx), work, create=False)
    if not journeys:
        where = "these logs" if files else "the stored lines; name the log files to search"
        warn(f"{term} is not in {where}")
        raise typer.Exit(1)
    if sum(journey.is_mail for journey in journeys) == tracing.MAX_JOURNEYS:
        warn(f"only the latest {tracing.MAX_JOURNEYS} mails are shown")
    if not journeys[-1].is_mail and len(journeys[-1].steps) == tracing.MAX_OTHER_LINES:
        warn(f"only the latest {tracing.MAX_OTHER_LINES} other lines are shown")
    for journey in journeys:
        if as_json:
            print_json(with_iso_times(journey))
        else:
            output.print_journey(journey)


@app.command()
def listen(ctx: typer.Context) -> None:
    """Receive syslog or follow the journal, and analyse each line as it comes."""
    from proxy.logging import configure_logging
    from proxy.maillog import listener

    settings = settings_of(ctx)
    configure_logging()

    async def work(store: Store) -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await listener.listen(store, settings, stop)

    with_store(settings, work)


def _warn_of_old_abuse(report: LogReport, days: float) -> None:
    if any(each.blocked and each.last < time.time() - days * DAY for each in report.anomalies):
        warn(f"abuse older than {days:g} days (logs.block_days) does not go on the block list")


def _with_any_store(
    settings: Settings, work: Callable[[Store | None], Awaitable[T]], *, create: bool
) -> T:
    """Run `work` with the store, or with None for someone who may not use the site's state."""

    async def run() -> T:
        async with _store_if_usable(settings, create) as store:
            return await work(store)

    return asyncio.run(run())


@asynccontextmanager
async def _store_if_usable(settings: Settings, create: bool) -> AsyncIterator[Store | None]:
    async with AsyncExitStack() as stack:
        store = None
        try:
            if create or settings.store.url or settings.state_dir.exists():
                store = await stack.enter_async_context(open_store(settings, create=create))
        except (InputError, PermissionError) as error:
            if settings.store.url:
                raise
            warn(f"{error}; using the shipped rules, and remembering nothing")
        yield store


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Collect garbage rarely. An analysis holds many objects, but makes no cycles."""
    usual = gc.get_threshold()
    gc.set_threshold(500_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def _opened(paths: list[Path]) -> Iterator[list[LogFile]]:
    if not paths and sys.stdin.isatty():
        raise InputError("name a log file, such as /var/log/mail.log, or pipe one in")
    with ExitStack() as stack:
        logs = []
        for path in dict.fromkeys(paths or [Path("-")]):
            try:
                if str(path) == "-":
                    logs.append(LogFile("standard input", sys.stdin.buffer))
                    continue
                inside = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
                logs += [LogFile(str(p), stack.enter_context(p.open("rb"))) for p in inside]
            except OSError as error:
                raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
            if not inside:
                raise InputError(f"the folder {path} holds no file")
        yield logs
