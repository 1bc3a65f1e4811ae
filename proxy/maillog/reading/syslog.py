"""Splits a line of syslog or of the journal into time, host, program and text."""

import json
import re
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from proxy.maillog.reading.files import MAX_LINE
from proxy.maillog.reading.stamps import CLASSIC, DATED, ZONE, Clock, is_plausible
from proxy.times import iso

OURS = "checkspam"
NEIGHBOUR = "neighbour"
"""Another mail program, such as Dovecot. Its lines only show that the file is a mail log."""
FOREIGN = "foreign"
NOT_POSTFIX = frozenset({OURS, NEIGHBOUR, FOREIGN})
UNREADABLE = "unreadable"

_DAEMONS = re.compile(
    "smtpd?|lmtp|[no]?qmgr|cleanup|pickup|local|virtual|pipe|bounce|error|discard|postscreen"
    "|anvil|dnsblog|tlsproxy|tlsmgr|scache|verify|trivial-rewrite|postsuper|postfix-script"
)
_NEIGHBOURS = re.compile("dovecot|amavis|opendkim|opendmarc|spamd|clam|postgrey")
# These log under Postfix's name, as in "postfix/policy-spf", but are no part of it.
_ADD_ONS = re.compile("policy|spf|postfwd|mta-sts|tlspol|postfixadmin")

_STAMP = rf"(?:[A-Z][a-z]{{2}} (?=\d{{4}}))?({CLASSIC}|{DATED})(?:[.,]\d{{1,9}})?({ZONE})?"
# Most lines have this simple form. Trying it first makes a whole analysis 7% faster.
_USUAL = re.compile(
    r"([A-Z][a-z][a-z] [ \d]\d \d\d:\d\d:\d\d|\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)"
    r"(?:\.\d{6})?([+-]\d\d:\d\d)? ([\w.-]{1,255}+) ([\w./-]{1,100}+)\[(\d{1,10}+)\]: (?=\w)",
    re.ASCII,
)
_TRADITIONAL = re.compile(
    rf"(?:<\d{{1,3}}>)?{_STAMP}[ \t]++(?:<\w++\.\w++> )?(\S{{1,255}}+)[ \t]++"
    r"(?:mail\.[a-z]++ )?"  # BusyBox names the facility here, and the BSDs before the host.
    r"([^\s\[:]{1,100}+)(?:\[(\d{1,10})\])?:[ \t]*+(?:\[ID \d++ [\w.]++\] )?",
    re.ASCII,
)
_RFC_5424 = re.compile(
    rf"(?:<\d{{1,3}}>)?1 {_STAMP} (\S{{1,255}}+) (\S{{1,100}}+) (\S{{1,128}}+) \S++ "
    r'(?:-|(?>(?:\[(?:[^\]"]++|"(?:[^"\\]++|\\.)*")*\])+)) *+\ufeff?',
    re.ASCII,
)
# Stray bytes, or the file's name as grep puts it in front.
_LEADING_NOISE = re.compile(r"[\w./-]++:|[^\w<{]++", re.ASCII)
_POSTFIX_TAG = re.compile(r"postfix[\w./-]{0,80}+\[\d++\]:")


class LogEntry(NamedTuple):
    """One log line, split into its fields."""

    time: int
    host: str
    program: str
    """The Postfix daemon, such as smtpd, whatever its instance; else one of NOT_POSTFIX."""
    pid: str | None
    text: str
    """Empty if the line was too long to read."""
    line: str


def read_entry(line: str, clock: Clock) -> LogEntry | None:
    """Parse a line. Return None if it is in no form that we know."""
    match = _USUAL.match(line) or _TRADITIONAL.match(line) or _RFC_5424.match(line)
    if match is None:
        if line.startswith("{"):
            return _from_json(line)
        noise = _LEADING_NOISE.match(line)
        line = line[noise.end() :] if noise else ""
        match = _TRADITIONAL.match(line) or _RFC_5424.match(line)
        if match is None:
            return None
    stamp, zone, host, tag, pid = match.groups()
    moment = clock.read(stamp, zone)
    if moment is None:
        return None
    text = line[match.end() :] if len(line) <= MAX_LINE else ""
    return LogEntry(moment, host, _program_of(tag), pid, text, line)


def unreadable(line: str, moment: int) -> LogEntry:
    """Make an entry for a line in no known form, so that one from Postfix counts as unparsed."""
    program = UNREADABLE if _POSTFIX_TAG.search(line, 0, 400) else FOREIGN
    return LogEntry(moment, "", program, None, "", line[:400])


@lru_cache(maxsize=1024)
def _program_of(tag: str) -> str:
    instance, slash, daemon = tag.lower().rpartition("/")
    if _ADD_ONS.search(daemon):
        return NEIGHBOUR
    if (instance or daemon).startswith("postfix") or (slash and _DAEMONS.fullmatch(daemon)):
        return daemon
    if daemon == OURS:
        return OURS
    return NEIGHBOUR if _NEIGHBOURS.search(tag) else FOREIGN


def _from_json(line: str) -> LogEntry | None:
    try:
        record = json.loads(line)
        entry = _from_journal(record) if "MESSAGE" in record else _from_our_log(record, line)
    except (ValueError, TypeError, KeyError, OverflowError, OSError, RecursionError):
        return None
    return entry if is_plausible(entry.time) else None


def _from_journal(record: dict[str, Any]) -> LogEntry:
    moment = int(record["__REALTIME_TIMESTAMP"]) // 1_000_000
    host = _journal_text(record.get("_HOSTNAME", "localhost"))[:255]
    tag = _journal_text(record.get("SYSLOG_IDENTIFIER", "unknown"))[:100]
    pid = _journal_text(record.get("SYSLOG_PID") or record.get("_PID", "0"))
    text = _journal_text(record["MESSAGE"]).strip()
    line = f"{iso(moment)} {host} {tag}[{pid}]: {text}"
    return LogEntry(moment, host, _program_of(tag), pid, text, line)


def _journal_text(value: object) -> str:
    """Decode a field of the journal, which writes invalid UTF-8 as a list of bytes."""
    data = bytes(value) if isinstance(value, list) else str(value).encode(errors="replace")
    return data.decode(errors="replace").replace("\n", " ")


def _from_our_log(record: dict[str, Any], line: str) -> LogEntry:
    """A line of `serve` that went to a file, and not through syslog."""
    if "event" not in record:
        raise KeyError("event")
    moment = int(datetime.fromisoformat(record["time"]).timestamp())
    return LogEntry(moment, "", OURS, None, line, line)
