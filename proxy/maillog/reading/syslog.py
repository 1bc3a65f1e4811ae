"""Splits a log line, however it is wrapped, into time, host, program and text."""

import re
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from proxy.maillog.reading import wrappers
from proxy.maillog.reading.files import MAX_LINE
from proxy.maillog.reading.months import month_number
from proxy.maillog.reading.stamps import CLASSIC, DATED, ZONE, Clock, is_plausible

OURS = "checkspam"
NEIGHBOUR = "neighbour"
"""Another mail program, such as Dovecot. Its lines count for no total."""
FOREIGN = "foreign"
NOT_POSTFIX = frozenset({OURS, NEIGHBOUR, FOREIGN})
UNREADABLE = "unreadable"

_DAEMONS = re.compile(
    "smtpd?|lmtp|[no]?qmgr|cleanup|pickup|local|virtual|pipe|bounce|error|discard|postscreen"
    "|anvil|dnsblog|tlsproxy|tlsmgr|scache|verify|trivial-rewrite|postsuper|postfix-script"
)
_NEIGHBOURS = re.compile(
    "dovecot|(?:imap|pop3|submission)-login|amavis|opendkim|opendmarc|spamd|clam|postgrey"
)
# These log under Postfix's name, as in "postfix/policy-spf", but are no part of it.
_ADD_ONS = re.compile("policy|spf|postfwd|mta-sts|tlspol|postfixadmin")

_STAMP = rf"(?:[A-Z][a-z]{{2}} (?=\d{{4}}))?({CLASSIC}|{DATED})(?:[.,]\d{{1,9}})?({ZONE})?"
# Most lines have this simple form. Trying it first makes a whole analysis 7% faster.
_USUAL = re.compile(
    r"([A-Z][a-z][a-z] [ \d]\d \d\d:\d\d:\d\d|\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)"
    r"(?:\.\d{6})?([+-]\d\d:\d\d)? "
    r"([A-Za-z0-9_.-]{1,255}+) ([A-Za-z0-9_./-]{1,100}+)\[(\d{1,10}+)\]: (?=\w)",
    re.ASCII,
)
_TRADITIONAL = re.compile(
    rf"(?:<\d{{1,3}}>)?{_STAMP}[ \t]++(?:<\w++\.\w++> )?"
    r"(?![{<]|\d{4}-\d\d-\d\d[T ])"  # Here the stamp was a container's, and the line follows.
    r"(?:(\S{1,255}+)(?<!:)(?!\t\{)[ \t]++)?"
    r"(?:mail\.[a-z]++ )?"  # BusyBox names the facility here, and the BSDs before the host.
    r"([^\s\[:]{1,100}+)(?:\[(\d{1,10})\])?:[ \t]*+(?:\[ID \d++ [\w.]++\] )?",
    re.ASCII,
)
_RFC_5424 = re.compile(
    rf"(?:<\d{{1,3}}>)?1 {_STAMP} (\S{{1,255}}+) (\S{{1,100}}+) (\S{{1,128}}+) \S++ "
    r'(?:-|(?>(?:\[(?:[^\]"]++|"(?:[^"\\]++|\\.)*")*\])+)) *+\ufeff?',
    re.ASCII,
)
_OPENWRT = re.compile(
    r"[A-Z][a-z]{2} ([A-Z][a-z]{2}) ++(\d\d?) (\d\d:\d\d:\d\d) (\d{4}) (?:\[[\d. ]++\] )?"
    r"(?:[a-z\d]++\.[a-z]++ (?=\S++(?<=:)))?",
    re.ASCII,
)
# Some containers write the severity where the host belongs.
_NO_HOST = frozenset({None, "DEBUG", "INFO", "NOTICE", "WARN", "WARNING", "ERR", "ERROR", "CRIT"})
_CONTAINER_LINE = re.compile(rf"[{{<]|{_STAMP}", re.ASCII)
_RECORD = re.compile(r'\{\s*"')
_MOST_WRAPPERS = 5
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


def read_entry(line: str, clock: Clock, wrappers_left: int = _MOST_WRAPPERS) -> LogEntry | None:
    """Parse a line. Return None if it is in no form that we know."""
    match = _USUAL.match(line) or _TRADITIONAL.match(line) or _RFC_5424.match(line)
    if match is None:
        return _from_wrapper(line, clock, wrappers_left - 1) if wrappers_left else None
    stamp, zone, host, tag, pid = match.groups()
    text = line[match.end() :] if len(line) <= MAX_LINE else ""
    if "postfix/" not in tag and wrappers.is_container(tag) and wrappers_left:
        inner = _from_container(text, stamp, clock, wrappers_left - 1)
        if inner:
            return inner
    moment = clock.read(stamp, zone)
    if moment is None:
        return None
    host = "localhost" if host in _NO_HOST else host
    # Going round the named tuple's own constructor makes a whole analysis 2% faster.
    return tuple.__new__(LogEntry, (moment, host, _program_of(tag), pid, text, line))


def prefix_of(line: str) -> str | None:
    """What stands before a line of Postfix's that we could read without it."""
    tag = _POSTFIX_TAG.search(line, 0, 400)
    stamps = list(re.finditer(_STAMP, line[: tag.start()], re.ASCII)) if tag else []
    if stamps and _TRADITIONAL.match(line, stamps[-1].start()):
        return line[: stamps[-1].start()]
    return None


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


def _from_container(text: str, stamp: str, clock: Clock, wrappers_left: int) -> LogEntry | None:
    """The log line that a container wrote, if the text of its syslog message is one."""
    if not _CONTAINER_LINE.match(text):
        return None
    if stamp[4] == "-":
        clock.move_to(stamp)
    return read_entry(text, clock, wrappers_left)


def _from_wrapper(line: str, clock: Clock, wrappers_left: int) -> LogEntry | None:
    try:
        if _RECORD.match(line):
            record = wrappers.parse_record(line)
            if isinstance(record.get("event"), str) and "time" in record:
                return _from_our_log(record, line)
            inner = wrappers.from_record(record)
        elif dated := _OPENWRT.match(line):
            month, day, time, year = dated.groups()
            stamp = f"{year}-{month_number(month):02}-{day:0>2}T{time}"
            inner = wrappers.Unwrapped(f"{stamp} {line[dated.end() :]}", None)
        else:
            inner = wrappers.without_prefix(line)
    except (ValueError, TypeError, KeyError, OverflowError, OSError, RecursionError):
        return None
    if inner is None:
        return None
    text, outer_stamp = inner
    if outer_stamp:
        clock.move_to(outer_stamp)
        if _POSTFIX_TAG.match(text):
            text = f"{outer_stamp} {text}"
    entry = read_entry(text, clock, wrappers_left)
    return entry._replace(text="") if entry and len(line) > MAX_LINE else entry


def _from_our_log(record: dict[str, Any], line: str) -> LogEntry | None:
    """A line of `serve` that went to a file, and not through syslog."""
    moment = int(datetime.fromisoformat(record["time"]).timestamp())
    return LogEntry(moment, "", OURS, None, line, line) if is_plausible(moment) else None
