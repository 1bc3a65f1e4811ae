"""Finds the literals of many rules in one pass over a text, and so the rules that can fire."""

import platform
import threading
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

from proxy.stages.rules.literals import Literals, commonness, required_sets, search_form
from proxy.stages.rules.pack import Rule

CPU_INFO = Path("/proc/cpuinfo")
_X86_64_V2 = {"ssse3", "sse4_1", "sse4_2", "popcnt"}

_Ids = frozenset[int]
"""A required set, as the ids under which Hyperscan reports its literals."""


@cache
def hyperscan_problem() -> str | None:
    """Why Hyperscan cannot be used on this machine; None if it can."""
    # Its wheel does not check the CPU: it dies of an illegal instruction at the first compile.
    if platform.machine().lower() in ("x86_64", "amd64"):
        try:
            missing = _X86_64_V2.difference(CPU_INFO.read_text(errors="replace").split())
        except OSError as error:
            return f"cannot read {CPU_INFO}: {error.strerror}"
        if missing:
            return f"the CPU lacks {', '.join(sorted(missing))}"
    try:
        import_module("hyperscan")
    except ImportError as error:
        return str(error)
    return None


class Prefilter:
    """Picks the patterns that RE2 must run on a text. Without Hyperscan it picks them all."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules: list[tuple[Rule, list[tuple[str, list[_Ids]]]]] = []
        self._ids: dict[Literals, int] = {}
        self._always: set[int] = set()
        """The positions of the rules that no literal can rule out."""
        self._triggers: dict[int, list[tuple[_Ids, int]]] = {}
        """Each required set and its rule's position, under the id of its rarest literals."""
        for rule in rules:
            self._add(rule)
        self._database = _compile(self._ids) if self._ids and not hyperscan_problem() else None
        self._scanning = threading.Lock()  # A database has working memory for one scan only.

    def candidates(self, text: str) -> Sequence[tuple[Rule, Sequence[str]]]:
        """The rules that can fire, in order, each with those of its patterns that can match."""
        if self._database is None:
            return [(rule, rule.patterns) for rule, _ in self._rules]
        found: set[int] = set()
        with self._scanning:
            self._database.scan(search_form(text), lambda matched, *_: found.add(matched))
        triggers = chain.from_iterable(self._triggers.get(each, ()) for each in found)
        triggered = {position for required, position in triggers if required <= found}
        candidates = []
        for position in sorted(self._always | triggered):
            rule, patterns = self._rules[position]
            possible = [pattern for pattern, sets in patterns if any(map(found.issuperset, sets))]
            if len(possible) >= rule.at_least:
                candidates.append((rule, possible))
        return candidates

    def _add(self, rule: Rule) -> None:
        position = len(self._rules)
        parsed = [(pattern, required_sets(pattern)) for pattern in rule.patterns]
        # A pattern without literals gets one empty required set, which every text satisfies.
        patterns = [(pattern, list(map(self._ids_of, sets or [()]))) for pattern, sets in parsed]
        self._rules.append((rule, patterns))
        # A rule that needs two of its five patterns needs one of any four, so we take the rarest.
        enough = len(parsed) - rule.at_least + 1
        rarest = sorted((sets for _, sets in parsed if sets), key=commonness)[:enough]
        if len(rarest) < enough:
            self._always.add(position)
        for required in chain.from_iterable(rarest):
            trigger = self._ids_of(required), position
            self._triggers.setdefault(self._ids[required[0]], []).append(trigger)

    def _ids_of(self, required: Sequence[Literals]) -> _Ids:
        return frozenset(self._ids.setdefault(literals, len(self._ids)) for literals in required)


def _compile(ids: dict[Literals, int]) -> Any:
    """A database of the literals. One of the patterns themselves would take seconds to compile."""
    import hyperscan

    database = hyperscan.Database()
    database.compile(
        [literal for literals in ids for literal in literals],
        ids=[number for literals, number in ids.items() for _ in literals],
        flags=hyperscan.HS_FLAG_SINGLEMATCH,
        literal=True,
    )
    return database
