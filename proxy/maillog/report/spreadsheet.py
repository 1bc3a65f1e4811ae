"""A report as one table, in which the first column says what kind of row each is."""

from collections.abc import Iterator, Sequence

from proxy.formats.tables import write_csv
from proxy.maillog.report import LogReport
from proxy.times import readable

_HEADER = (
    *("section", "name", "count", "code", "server", "first", "last", "client", "blocked"),
    *("also", "sentence", "evidence"),
)


def render_csv(report: LogReport) -> bytes:
    """Render the report as CSV with a byte-order mark, without which Excel garbles Chinese."""
    rows = ([*row, *[""] * (len(_HEADER) - len(row))] for row in _rows(report))
    return write_csv(rows).encode("utf-8-sig")


def _rows(report: LogReport) -> Iterator[Sequence[object]]:
    yield _HEADER
    others = {name: getattr(report, name) for name in ("login_failures", "lines", "unparsed")}
    for name, count in (report.totals | others).items():
        yield "totals", name, count
    for each in report.anomalies:
        also = "\n".join(f"{s.server} {readable(s.last)} {s.code}" for s in each.also)
        yield (
            *("anomalies", each.source, each.count, each.code, each.server),
            *(readable(each.first), readable(each.last), each.client or ""),
            *("yes" if each.blocked else "no", also, each.sentence, "\n".join(each.evidence)),
        )
    for section, ranking in report.top.items():
        for name, count in ranking:
            yield section, name, count
    for period in report.traffic:
        for name, count in period.totals.items():
            yield "traffic", name, count, "", "", readable(period.start)
