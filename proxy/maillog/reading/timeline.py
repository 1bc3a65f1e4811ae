"""Merges log files into one stream in order of time, in which no line comes twice."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, takewhile
from operator import attrgetter, itemgetter
from typing import NamedTuple

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase
from proxy.maillog.reading.files import LogFile, UnpackLimit, read_lines
from proxy.maillog.reading.stamps import Clock, starting_points
from proxy.maillog.reading.syslog import (
    FOREIGN,
    UNREADABLE,
    LogEntry,
    prefix_of,
    read_entry,
    unreadable,
)
from proxy.maillog.reading.wrappers import is_cri, join_partial_lines
from proxy.maillog.recent import Recent

_LONGEST_RUN = 5_000
_CLOCK_SKEW = 5
_STEPS_BACK = 2  # For each step forward. Servers with unequal clocks give about one.
_RUNS_REMEMBERED = 100_000
_LINES_COMPARED = 50_000


class _Run(NamedTuple):
    """Neighbouring lines of one file that carry the same second."""

    time: int
    file: int
    part: int
    entries: list[LogEntry]


class _Parts:
    """Tells apart the runs of one second, which may be equal without being copies.

    A second comes in parts when it is very long, or when servers with unequal clocks share a file.
    """

    def __init__(self) -> None:
        self._counts: dict[int, int] = {}
        self._previous = 0

    def number(self, second: int) -> int:
        if abs(second - self._previous) > _CLOCK_SKEW or len(self._counts) > _LONGEST_RUN:
            self._counts.clear()
        self._previous = second
        self._counts[second] = self._counts.get(second, 0) + 1
        return self._counts[second]


class Timeline:
    """The entries of several log files in order of time. It can be iterated only once."""

    def __init__(
        self,
        files: Sequence[LogFile],
        now: float,
        *,
        year: int | None = None,
        unpack_limit: UnpackLimit | None = None,
    ) -> None:
        self._names = [file.name for file in files]
        self._stopped = False
        self._has_text: set[int] = set()
        self._has_mail: set[int] = set()
        self._prefixes: dict[int, str] = {}
        self._steps: Counter[tuple[int, bool]] = Counter()
        """How often each file's time moved, by whether it moved back."""
        readers = [read_lines(file, unpack_limit) for file in files]
        heads = [next(reader, []) for reader in readers]
        started = []
        for number, near in enumerate(starting_points(heads, now, year)):
            batches = chain([heads[number]], readers[number])
            lines: Iterable[str] = chain.from_iterable(
                takewhile(lambda _: not self._stopped, batches)
            )
            if is_cri(heads[number]):
                lines = join_partial_lines(lines)
            runs = self._runs(number, lines, Clock(near))
            if opening := list(islice(runs, 2)):
                times = [run.time for run in opening]
                started.append((times, opening[0].entries[0].line, chain(opening, runs)))
        # Where rotation fell within a second, the older file must go first.
        started.sort(key=itemgetter(0, 1))
        self._streams = [runs for _, _, runs in started]
        self.start = min((times[0] for times, _, _ in started if times[0]), default=int(now))

    def __iter__(self) -> Iterator[LogEntry]:
        merged = heapq.merge(*self._streams, key=attrgetter("time"))
        return chain.from_iterable(_without_overlap(_without_repeats(merged)))

    def stop(self) -> None:
        """End the iteration early, from another thread."""
        self._stopped = True

    def remarks(self) -> list[str]:
        """Name the files that were of no use, once all are read. If none was of use, raise."""
        remarks = [self._why_useless(file) for file in sorted(self._has_text - self._has_mail)]
        if self._has_mail:
            return remarks + [
                Phrase(
                    "{name} has its newest line first, so the results are wrong; "
                    "turn it round with tac",
                    name=self._names[file],
                )
                for file in sorted(self._has_mail)
                if self._steps[file, True] > _STEPS_BACK * (self._steps[file, False] + 1)
            ]
        if remarks:
            raise InputError(remarks[0])
        return [Phrase("{name} is empty", name=name) for name in self._names]

    def _why_useless(self, file: int) -> str:
        if prefix := self._prefixes.get(file):
            return Phrase(
                "{name} has Postfix lines behind a prefix that we do not know, such as "
                "{prefix!r}; strip it from each line",
                name=self._names[file],
                prefix=prefix,
            )
        return Phrase(
            "{name} is not a mail log: it has no Postfix line in a form that we read "
            "(syslog, maillog_file, or journalctl's short, short-iso or json)",
            name=self._names[file],
        )

    def _runs(self, file: int, lines: Iterable[str], clock: Clock) -> Iterator[_Run]:
        second, parts = 0, _Parts()
        entries: list[LogEntry] = []
        is_mail_log = False
        for line in lines:
            entry = read_entry(line, clock) or unreadable(line, second)
            if not is_mail_log and line.strip():
                self._has_text.add(file)
                if is_mail_log := entry.program not in (FOREIGN, UNREADABLE):
                    self._has_mail.add(file)
                elif file not in self._prefixes and (prefix := prefix_of(line)):
                    self._prefixes[file] = prefix
            # A title above the first stamp stays with that stamp's run.
            if (second and entry.time != second) or len(entries) >= _LONGEST_RUN:
                yield _Run(second, file, parts.number(second), entries)
                entries = []
                self._steps[file, entry.time < second] += 1
            second = entry.time
            entries.append(entry)
        if entries:
            yield _Run(second, file, parts.number(second), entries)


def _without_repeats(runs: Iterable[_Run]) -> Iterator[_Run]:
    """Drop what was given twice, as two files or joined into one."""
    seen: Recent[int, bool] = Recent(_RUNS_REMEMBERED)
    for run in runs:
        fingerprint = hash((run.time, run.part, *[entry.line for entry in run.entries]))
        if not seen.get(fingerprint):
            seen.put(fingerprint, True)
            yield run


def _without_overlap(runs: Iterable[_Run]) -> Iterator[list[LogEntry]]:
    """Drop lines that another file has too, as mail.warn repeats some of mail.log."""
    previous = _Run(-1, -1, 0, [])
    given: Counter[str] = Counter()
    for run in runs:
        if run.time != previous.time or len(given) > _LINES_COMPARED:
            given.clear()
        elif run.file != previous.file:
            for line, count in Counter(entry.line for entry in previous.entries).items():
                given[line] = max(given[line], count)
        previous = run
        yield list(_beyond(given, run.entries)) if given else run.entries


def _beyond(given: Counter[str], entries: list[LogEntry]) -> Iterator[LogEntry]:
    met: Counter[str] = Counter()
    for entry in entries:
        met[entry.line] += 1
        if met[entry.line] > given[entry.line]:
            yield entry
