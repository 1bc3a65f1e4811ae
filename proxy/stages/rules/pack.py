"""Reads a pack of rules from TOML. A bad rule is refused with file, line and cause."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import re2

from proxy.errors import InputError
from proxy.findings import Code
from proxy.formats.text import read_text
from proxy.formats.toml import parse_toml, read_toml_text
from proxy.i18n import N_
from proxy.i18n.phrases import Phrase, suggestion
from proxy.mail.han import fold_han
from proxy.stages.provenance import KNOWN_SENDER

PLACES = ("text", "subject", "body", "url", "filename")
HEADER = "header:"
SHIPPED_FOLDER = Path(__file__).with_name("packs")

# RE2's memory limit for one pattern in one worker. Its own default is 8 MB.
_USUAL_MEMORY, _MOST_MEMORY = 256 << 10, 512 << 10
_LARGE_PROGRAM = 1000

_KEYS = (
    *("code", "sentence", "where", "pattern", "at_least", "unless", "unless_near", "unless_header"),
    *("hits", "estimate", "group", "excused_by", "kind", "matches", "passes"),
    "in_documents",
)
_RULE_START = re.compile(r"\s*\[\[\s*rule\s*\]\]", re.IGNORECASE)
_CODE = re.compile(r"[A-Z][A-Z0-9_]{1,47}")
_HEADER_NAME = re.compile(r"[!-9;-~]+")  # RFC 5322, section 3.6.8


@dataclass(frozen=True, slots=True)
class Rule:
    """Patterns to look for in one place of a mail, and the code to report if they match."""

    code: Code
    where: str
    patterns: tuple[str, ...]
    at_least: int
    """How many of the patterns must match."""
    unless: str | None
    unless_near: str | None
    """A pattern that voids a match only where it stands beside that match."""
    unless_header: tuple[str, ...]
    """Names of header fields that exempt a mail."""
    in_documents: bool
    """Whether it also reads attached invitations, PDFs and Office files."""
    hits: float
    kind: str | None
    matches: tuple[str, ...]
    """Examples on which it must fire."""
    passes: tuple[str, ...]
    """Examples on which it must not."""
    origin: str
    """Its file and line."""


class _BadKey(Exception):
    """What is wrong with one key of a rule. The sentence may name it as `{key}`."""

    def __init__(self, key: str, sentence: str, **values: object) -> None:
        super().__init__(Phrase(sentence, key=key, **values))
        self.key = key


@cache
def shipped_rules() -> tuple[Rule, ...]:
    """The rules of our packs. A test checks their patterns, so they are not checked here."""
    packs = sorted(SHIPPED_FOLDER.glob("*.toml"))
    return tuple(rule for p in packs for rule in parse_pack(read_text(p), p.name, shipped=True))


def rules_in_folder(folder: Path) -> list[Rule]:
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml")
    except OSError as error:
        raise InputError(f"cannot read rules.directory {folder}: {error.strerror}") from None
    return [rule for path in paths for rule in parse_pack(read_toml_text(path), str(path))]


def parse_pack(text: str, name: str, *, shipped: bool = False) -> list[Rule]:
    document = {key.lower(): value for key, value in parse_toml(text, name).items()}
    tables = document.pop("rule", [])
    if document or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise InputError(
            Phrase("{name}, line 1: each rule must begin with a line that says [[rule]]", name=name)
        )
    lines = text.split("\n")
    starts = [number for number, line in enumerate(lines, 1) if _RULE_START.match(line)]
    rules = []
    for index, table in enumerate(tables):
        start = starts[index] if index < len(starts) else 1
        try:
            fields = {key.lower(): value for key, value in table.items()}
            rules.append(_rule(fields, f"{name}, line {start}", shipped))
        except _BadKey as error:
            end = starts[index + 1] if index + 1 < len(starts) else len(lines) + 1
            key = re.compile(rf"\s*{re.escape(error.key)}\s*=", re.IGNORECASE)
            line = next((n for n in range(start, end) if key.match(lines[n - 1])), start)
            raise InputError(
                Phrase("{name}, line {line}: {cause}", name=name, line=line, cause=str(error))
            ) from None
    return rules


@lru_cache(maxsize=2048)
def compiled(pattern: str) -> Any:
    with suppress(re2.error):
        if (small := _compile(pattern, _USUAL_MEMORY)).programsize < _LARGE_PROGRAM:
            return small
    return _compile(pattern, _MOST_MEMORY)


def _compile(pattern: str, memory: int) -> Any:
    options = re2.Options()
    options.case_sensitive = False
    options.log_errors = False
    options.never_capture = True
    options.max_mem = memory
    return re2.compile(pattern.encode(), options)


def _rule(fields: dict[str, Any], origin: str, shipped: bool) -> Rule:
    for key in fields:
        if key not in _KEYS:
            raise _BadKey(key, N_("unknown key {key}{hint}"), hint=suggestion(key, _KEYS))
    for key in ("code", "sentence", "pattern"):
        if not fields.get(key):
            raise _BadKey(key, N_("the rule has no {key}"))
    name = str(_text(fields, "code")).strip().upper()
    if not _CODE.fullmatch(name):
        raise _BadKey(
            "code",
            N_("the code {name!r} should be 2 to 48 letters, digits or underscores"),
            name=name,
        )
    patterns = tuple(_pattern(each, "pattern", shipped) for each in _texts(fields, "pattern"))
    unless, near = _text(fields, "unless"), _text(fields, "unless_near")
    where = _place(_text(fields, "where") or "text")
    hits = _number(fields, "hits", 1, -1000, 1000)
    code = Code(
        name,
        str(_text(fields, "sentence")),
        # Whoever writes a rule for their own site wants it to count.
        estimate=_number(fields, "estimate", 0.5 if shipped else 0.9, 0, 1),
        measurable=shipped and hits == 1,
        group=_text(fields, "group"),
        excused_by=_excuses(_texts(fields, "excused_by")),
        classic_term="links" if where == "url" else None,
    )
    return Rule(
        code=code,
        where=where,
        patterns=patterns,
        at_least=int(_number(fields, "at_least", len(patterns), 1, len(patterns))),
        unless=_pattern(unless, "unless", shipped) if unless else None,
        unless_near=_pattern(near, "unless_near", shipped) if near else None,
        unless_header=tuple(each.strip().lower() for each in _texts(fields, "unless_header")),
        # An honest quotation or brochure reads like advertising.
        in_documents=_flag(fields, "in_documents", _text(fields, "kind") != "advertising"),
        hits=hits,
        kind=_text(fields, "kind"),
        matches=_texts(fields, "matches"),
        passes=_texts(fields, "passes"),
        origin=origin,
    )


def _flag(fields: dict[str, Any], key: str, default: bool) -> bool:
    if not isinstance(value := fields.get(key, default), bool):
        raise _BadKey(key, N_("{key} should be true or false"))
    return value


def _place(spelling: str) -> str:
    place = "".join(spelling.lower().split())
    is_header = place.startswith(HEADER) and _HEADER_NAME.fullmatch(place.removeprefix(HEADER))
    if place in PLACES or is_header:
        return place
    raise _BadKey(
        "where",
        N_("where should be {choices} or header:NAME, not {spelling!r}"),
        choices=", ".join(PLACES),
        spelling=spelling,
    )


def _excuses(names: Iterable[str]) -> frozenset[str]:
    """The codes that these names stand for. `KNOWN_SENDER` stands for several."""
    codes = frozenset(name.strip().upper() for name in names)
    return codes - {"KNOWN_SENDER"} | KNOWN_SENDER if "KNOWN_SENDER" in codes else codes


def _pattern(written: str, key: str, shipped: bool) -> str:
    """Normalise a pattern as the mail's text is, so that one rule serves both Chinese scripts."""
    if shipped:
        return written
    if "\b" in written:
        raise _BadKey(
            key, N_("in double quotes \\b is a backspace; put the pattern in single quotes")
        )
    pattern = fold_han("".join(map(_plain_character, written)))
    try:
        matches_anything = compiled(pattern).search(b"") and compiled(pattern).search(b"\1")
    except re2.error as error:
        cause = error.args[0]
        cause = cause.decode(errors="replace") if isinstance(cause, bytes) else str(error)
        hint = "; for look-around, list several patterns or use `unless`" if "(?" in cause else ""
        raise _BadKey(key, N_("bad pattern: {cause}{hint}"), cause=cause, hint=hint) from None
    if matches_anything:
        raise _BadKey(key, N_("the pattern {written!r} matches every mail"), written=written)
    return pattern


def _plain_character(character: str) -> str:
    plain = unicodedata.normalize("NFKC", character)
    return character if plain == character else re.escape(plain)


def _text(fields: dict[str, Any], key: str) -> str | None:
    value = fields.get(key)
    if value is not None and not isinstance(value, str):
        raise _BadKey(key, N_("{key} should be text in quotes"))
    return value


def _texts(fields: dict[str, Any], key: str) -> tuple[str, ...]:
    value = fields.get(key, [])
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(each, str) for each in values):
        raise _BadKey(key, N_("{key} should be text in quotes, or a list of such"))
    return tuple(values)


def _number(fields: dict[str, Any], key: str, default: float, low: float, high: float) -> float:
    value = fields.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise _BadKey(key, N_("{key} should be a number from {low} to {high}"), low=low, high=high)
    return value
