"""Takes a log line out of what containers, log shippers and grep put around it."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from proxy.maillog.reading.files import MAX_LINE
from proxy.maillog.reading.stamps import DATED, ZONE, is_plausible
from proxy.times import iso

_STAMP = rf"{DATED}(?:[.,]\d{{1,9}})?(?:{ZONE})?"
_PREFIX = re.compile(
    rf"({_STAMP})[ \t](?:std(?:out|err) [FP] )?"  # docker logs -t, and Kubernetes' CRI files.
    r'|\{(?:\w++="[^"]*+"(?:, )?)*+\} ++'  # Loki's labels.
    r"|[\w.@-]{1,255}+ ++\| "  # docker compose logs, and docker service logs.
    r"|\[[\w./-]{1,600}+\] "  # kubectl logs --prefix.
    r"|(?:\(standard input\)|[^\s:<{]{1,255}+):"  # grep's file name, or its line number.
    r"|[\w./-]{1,255}?-\d{1,10}-(?=[A-Z]|\d{4}-\d\d-\d\dT)"  # The same, on a line of context.
    r"|[^\w<{]++",  # Stray bytes.
    re.ASCII,
)
_CRI = re.compile(rf"{_STAMP} (std(?:out|err)) ([FP]) ", re.ASCII)
# Fluentd's files have a time, a route and the record.
_FLUENTD = re.compile(rf"({_STAMP})\t[\w.-]{{1,255}}+\t(?=\{{)", re.ASCII)
# Docker tags a container's output with its id, and Podman with its name.
_CONTAINER_TAG = re.compile(
    r"(?:[\w./-]*/)?[0-9a-f]{12,64}|docker(?:[/-].*)?|podman|conmon|mx\d*"
    r"|[\w.-]*(?:postfix|mail|smtp|[_-]dovecot|dovecot[_-])[\w.-]*"
)

# What the journal, Docker, Beats, Fluentd, Vector, Loki, GELF, rsyslog and syslog-ng call a field.
_TEXT = ("MESSAGE", "log", "message", "msg", "line", "short_message")
_TIME = ("@timestamp", "time", "timestamp", "timereported", "ISODATE", "date")
_HOST = ("_HOSTNAME", "hostname", "host.hostname", "host.name", "host", "HOST")
_PROGRAM = (
    *("SYSLOG_IDENTIFIER", "syslogtag", "ident", "appname", "log.syslog.appname"),
    *("syslog.identifier", "process.name", "tag", "program", "PROGRAM"),
)
_PID = ("SYSLOG_PID", "_PID", "pid", "procid", "log.syslog.procid", "process.pid", "PID")


class Unwrapped(NamedTuple):
    line: str
    stamp: str | None
    """The wrapper's own time, which has a year even if the line's has none."""


def without_prefix(line: str) -> Unwrapped | None:
    """Remove the outermost prefix, if there is one."""
    if match := _FLUENTD.match(line):
        return from_record({"time": match[1]} | parse_record(line[match.end() :]))
    match = _PREFIX.match(line)
    return Unwrapped(line[match.end() :], match[1]) if match else None


@lru_cache(maxsize=1024)
def is_container(tag: str) -> bool:
    """Whether a program with this syslog tag passes on whole log lines.

    Others are not believed, since their text may begin with what a stranger wrote.
    """
    return bool(_CONTAINER_TAG.fullmatch(tag))


def from_record(record: dict[str, Any]) -> Unwrapped | None:
    """The line that a shipper's JSON holds, either whole or split into fields."""
    text = _field(record, _TEXT).strip()
    if "__REALTIME_TIMESTAMP" in record:
        stamp = _as_stamp(int(record["__REALTIME_TIMESTAMP"]) / 1_000_000)
    else:
        stamp = _as_stamp(next((record[name] for name in _TIME if name in record), None))
    in_container = "CONTAINER_ID" in record or "container_id" in record or "stream" in record
    tag = "" if in_container else _field(record, _PROGRAM).strip().rstrip(":")[:100]
    if tag == record.get("tag") and not tag.endswith("]"):
        tag = ""  # Fluentd's tag names a route, not a program.
    is_whole = text.partition("[")[0].endswith(f" {tag}")
    if is_whole or not (tag and stamp):
        return Unwrapped(text, stamp) if text else None
    if not tag.endswith("]"):
        tag += f"[{pid if (pid := _field(record, _PID)).isdigit() else 0}]"
    host = "-".join(_field(record, _HOST)[:255].split()) or "localhost"
    return Unwrapped(f"{stamp} {host} {'-'.join(tag.split())}: {text}", stamp)


def parse_record(line: str) -> dict[str, Any]:
    """Raise ValueError unless the line is a JSON object. In an array, a comma may follow it."""
    record: dict[str, Any] = json.loads(line.removesuffix(","))
    return record


def is_cri(lines: list[str]) -> bool:
    return bool(lines and _CRI.match(lines[0]))


def join_partial_lines(lines: Iterable[str]) -> Iterator[str]:
    """In a CRI file, P marks a part of a line and F its end."""
    begun: dict[str, str] = {}
    for line in lines:
        if match := _CRI.match(line):
            stream = match[1]
            if stream in begun:
                line = (begun.pop(stream) + line[match.end() :])[: MAX_LINE + 1]
            if match[2] == "P":
                begun[stream] = line
                continue
        yield line
    yield from begun.values()


def _field(record: dict[str, Any], names: tuple[str, ...]) -> str:
    for name in names:
        value = record.get(name)
        if value is None and "." in name:
            value = record
            for part in name.split("."):
                value = value.get(part) if isinstance(value, dict) else None
        if isinstance(value, str | int | list):
            # The journal writes invalid UTF-8 as a list of bytes.
            data = bytes(value) if isinstance(value, list) else str(value).encode(errors="replace")
            return data.decode(errors="replace").replace("\n", " ").replace("\0", "")
    return ""


def _as_stamp(value: object) -> str | None:
    if isinstance(value, str) and re.fullmatch(r"\d{10}(?:\.\d{1,9})?", value, re.ASCII):
        value = float(value)  # mailcow writes the epoch as text.
    if isinstance(value, int | float):
        return iso(int(value)) if is_plausible(value) else None
    return value if isinstance(value, str) and re.fullmatch(_STAMP, value, re.ASCII) else None
