"""Finds the cues of many rules in one pass over a text, and so which of the rules can fire."""

import threading
from collections.abc import Sequence
from itertools import chain
from typing import Any

import hyperscan

from proxy.stages.rules.cues import Cues, commonness, squeezed, ways_of
from proxy.stages.rules.pack import Rule

_WORTH_A_TABLE = 50_000
"""Bytes searched. A command that judges one mail is done sooner without it."""
_BYTES_A_SEARCH = 500  # What a search costs however short the text is.

_Way = frozenset[int]
"""The numbers of the cues that a text must all have."""


class Sieve:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules: list[tuple[Rule, list[tuple[str, list[_Way]]]]] = []
        self._always: set[int] = set()
        self._woken_by: dict[int, list[tuple[_Way, int]]] = {}
        """By a way's rarest cues, the way and its rule's number. Most texts lead to few."""
        self._numbers: dict[Cues, int] = {}
        """The cues that are not in the table yet."""
        for rule in rules:
            self._add(rule)
        self._database: hyperscan.Database | None = None
        self._searched = 0
        self._scanning = threading.Lock()  # A database has working memory for one scan.

    def prepare(self) -> None:
        """Build the table for one pass. It takes as long as searching some mails cue by cue."""
        with self._scanning:
            if self._numbers:
                self._database = _database_of(self._numbers)
                self._numbers = {}

    def candidates(self, text: str) -> list[tuple[Rule, list[str]]]:
        """The rules that can fire, in order, each with those of its patterns that can match."""
        found = self._cues_in(squeezed(text))
        woken = self._always.copy()
        for rarest in self._woken_by.keys() & found:
            for way, number in self._woken_by[rarest]:
                if way <= found:
                    woken.add(number)
        candidates = []
        for number in sorted(woken):
            rule, patterns = self._rules[number]
            possible = [pattern for pattern, ways in patterns if any(map(found.issuperset, ways))]
            if len(possible) >= rule.at_least:
                candidates.append((rule, possible))
        return candidates

    def _cues_in(self, text: bytes) -> set[int]:
        if numbers := self._numbers:
            self._searched += len(text) + _BYTES_A_SEARCH
            if self._searched < _WORTH_A_TABLE:
                return {n for cues, n in numbers.items() if any(map(text.__contains__, cues))}
            self.prepare()
        found: set[int] = set()
        if self._database:
            with self._scanning:
                self._database.scan(text, _note, context=found)
        return found

    def _add(self, rule: Rule) -> None:
        number = len(self._rules)
        read = [(pattern, ways_of(pattern)) for pattern in rule.patterns]
        # A pattern without cues has one way, which asks for nothing.
        self._rules.append((rule, [(p, list(map(self._way, ways or [()]))) for p, ways in read]))
        # A rule that needs two of its five patterns needs one of any four: take the rarest.
        enough = len(read) - rule.at_least + 1
        rarest = sorted((ways for _, ways in read if ways), key=commonness)[:enough]
        if len(rarest) < enough:
            self._always.add(number)
        for way in chain.from_iterable(rarest):
            self._woken_by.setdefault(self._numbers[way[0]], []).append((self._way(way), number))

    def _way(self, way: Sequence[Cues]) -> _Way:
        return frozenset([self._numbers.setdefault(cues, len(self._numbers)) for cues in way])


def _database_of(numbers: dict[Cues, int]) -> hyperscan.Database:
    """Hyperscan could take the patterns themselves, but would need seconds to compile them."""
    database = hyperscan.Database()
    database.compile(
        [cue for cues in numbers for cue in cues],
        ids=[number for cues, number in numbers.items() for _ in cues],
        flags=hyperscan.HS_FLAG_SINGLEMATCH,
        literal=True,
    )
    return database


def _note(number: int, _start: int, _end: int, _flags: int, found: Any) -> None:
    found.add(number)
