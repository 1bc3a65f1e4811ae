"""Splits a MIME field into its token and its parameters (RFC 2045, section 5.1).

Programs agree on a well-formed field only. So a parameter is looked for behind every semicolon,
even one in a comment or in quotes, and its value is read in each way that some program reads it.
The time is linear in the field's length.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

BLANKS = " \t\x0b\x0c\x1c\x1d\x1e\x1f"
"""Some programs strip these control characters too."""

_BLANK_RUN = re.compile(f"[{BLANKS}]*")
_PARENTHESIS = re.compile(r"\\.|[()]")
_SEMICOLON_OR_QUOTE = re.compile(r'\\"|[;"]')
_NESTING = re.compile(r'\\.|"(?:[^"\\]|\\.)*+"?|[(;]')
# Clients do without the semicolon before the parameters that they know.
_KNOWN = r"(?i:(?:file)?name|charset|boundary)[*\d]*+[ \t]*+="
_PARAMETER_START = re.compile(rf'^|;|[ \t")](?={_KNOWN})')
_ATTRIBUTE = re.compile(rf'[^{BLANKS};="*()]+')
_PLAIN_START = re.compile(r";[ \t]*+[\w*-]++[ \t]*+=")
_SECTION = re.compile(r"\*([0-9]+)")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*+\\?)"?')
_QUOTED_PAIR = re.compile(r"\\(.)")
_NEEDED_PAIR = re.compile(r'\\(["\\])')
_UNQUOTED = re.compile(rf'(?:[^; \t")]|[ \t")](?!{_KNOWN}))*+')
_UP_TO_COMMENT_END = re.compile(r"[^;)]*")
_WORD = re.compile(rf'[^{BLANKS};"(]*')
_TOKEN = re.compile(r'[^\0- ()<>@,;:\\"/\[\]?=\x7f]*')
_TOKEN_WITH_EQUALS = re.compile(r'[^\0- ()<>@,;:\\"/\[\]\x7f]*')
_ATTRIBUTE_CHARACTERS = re.compile(r"[^ \t()<>@,;:\\\"/\[\]?=*']*")
_EXTENDED = re.compile(r"(?:[^ \t;()']*'[^ \t;()']*')?" + _ATTRIBUTE_CHARACTERS.pattern)
_FIRST_WORD = re.compile(r"[\s\"']*([^\s\"'(),]*)")


class Value(NamedTuple):
    """A parameter's value in each reading. The first is the most likely one."""

    usual: str
    unescaped: str
    """All quoted-pairs are undone. Without quotes: up to a blank or a comment."""
    verbatim: str
    """A backslash means nothing. Without quotes: comments mean nothing."""
    token: str
    """Up to the first character that RFC 2045 does not allow without quotes."""
    lenient_token: str
    """The same, but it may hold encoded words."""
    extended_token: str
    """The same, by the stricter grammar of RFC 2231."""
    whole: str
    """All up to the next semicolon outside quotes."""


class Parameter(NamedTuple):
    """One `name=value` of a MIME field."""

    name: str
    """In lower case, without the marks of RFC 2231."""
    section: int | None
    is_extended: bool
    """Its value is percent-encoded (RFC 2231, section 4)."""
    value: Value
    is_enclosed: bool
    """It stands in a comment or in quotes, where it is no parameter by the RFC."""
    is_plain: bool
    """Only blanks part its name from a semicolon and from its equals sign."""


class Tokenizer:
    """Splits one field."""

    def __init__(self, line: str) -> None:
        """`line` is the unfolded field."""
        self._line = line
        self._comment_ends = _comment_ends(line)
        self._separators = list(self._find_separators())
        self._value_ends = _value_ends(line)

    def token(self) -> str:
        """What stands before the parameters, in lower case, without comments and blanks."""
        text = self._without_comments(0, self._separators[0]).partition(";")[0]
        words = (_matched(_FIRST_WORD, half, group=1) for half in text.split("/", 1))
        return "/".join(words).lower()

    def parameters(self) -> Iterator[Parameter]:
        line, separators = self._line, set(self._separators)
        latest = read_to = -1
        for start in _PARAMETER_START.finditer(line):
            is_separated = start[0] == ";"
            attribute = _ATTRIBUTE.match(line, self._skip(start.end()))
            if not attribute or attribute.start() == latest:
                continue
            latest = attribute.start()
            at = self._skip(attribute.end())
            if section := _SECTION.match(line, at):
                at = self._skip(section.end())
            if is_extended := line.startswith("*", at):
                at = self._skip(at + 1)
            if not line.startswith("=", at):
                continue
            is_enclosed = start.start() not in separators if is_separated else at < read_to
            value, end = self._value(at + 1, self._value_ends.get(start.end()))
            read_to = max(read_to, end)
            # No name has so many sections, and `int` refuses a very long number.
            number = int(section[1].lstrip("0")[:18] or 0) if section else None
            is_plain = bool(_PLAIN_START.match(line, start.start()))
            yield Parameter(attribute[0].lower(), number, is_extended, value, is_enclosed, is_plain)

    def _value(self, start: int, whole_end: int | None) -> tuple[Value, int]:
        """The value that begins here, and where it ends."""
        line, at = self._line, self._skip(start)
        if quoted := _QUOTED.match(line, at):
            text, end = quoted[1], quoted.end()
            usual, unescaped = _NEEDED_PAIR.sub(r"\1", text), _QUOTED_PAIR.sub(r"\1", text)
            readings = [usual, unescaped, text.partition('"')[0], *[unescaped] * 3]
        else:
            end = start + len(verbatim := _matched(_UNQUOTED, line, start))
            text = verbatim.lstrip(BLANKS)
            if text.startswith("("):
                # Parameters within nested comments must not each read all that follows them.
                text = _matched(_UNQUOTED, _matched(_UP_TO_COMMENT_END, line, at))
            word = _matched(_WORD, text)
            # `report (1).pdf` is one name, but a comment at the end is no part of it.
            usual = word if self._skip(at + len(word)) >= end else text.strip(BLANKS)
            tokens = (_matched(each, text) for each in (_TOKEN, _TOKEN_WITH_EQUALS, _EXTENDED))
            readings = [usual, word, verbatim.strip(BLANKS), *tokens]
        whole = unquote(line[start:whole_end].strip(BLANKS)) if whole_end else usual
        return Value._make([*readings, whole]), end

    def _skip(self, at: int) -> int:
        """Past blanks and comments."""
        while True:
            at += len(_matched(_BLANK_RUN, self._line, at))
            if at not in self._comment_ends:
                return at
            at = self._comment_ends[at]

    def _find_separators(self) -> Iterator[int]:
        """The semicolons outside comments and quotes, and then the field's end."""
        at = 0
        while mark := _NESTING.search(self._line, at):
            if mark[0] == ";":
                yield mark.start()
            at = self._comment_ends.get(mark.start(), mark.end())
        yield len(self._line)

    def _without_comments(self, at: int, end: int) -> str:
        pieces = []
        while (opening := self._line.find("(", at, end)) in self._comment_ends:
            pieces.append(self._line[at:opening])
            at = self._comment_ends[opening]
        return " ".join([*pieces, self._line[at:end]])


def unquote(text: str) -> str:
    """Without the quotes or the angle brackets around it."""
    if len(text) > 1 and text[0] + text[-1] == '""':
        return _NEEDED_PAIR.sub(r"\1", text[1:-1])
    return text[1:-1] if text[:1] + text[-1:] == "<>" else text


def _matched(pattern: re.Pattern[str], text: str, at: int = 0, group: int = 0) -> str:
    return match[group] if (match := pattern.match(text, at)) else ""


def _comment_ends(line: str) -> dict[int, int]:
    """Where each comment that is closed ends, by where it begins. Comments nest (RFC 822, 3.3)."""
    ends: dict[int, int] = {}
    opened: list[int] = []
    for mark in _PARENTHESIS.finditer(line):
        if mark[0] == "(":
            opened.append(mark.start())
        elif mark[0] == ")" and opened:
            ends[opened.pop()] = mark.end()
    return ends


def _value_ends(line: str) -> dict[int, int]:
    """For the field's start and behind each semicolon: the next semicolon outside quotes."""
    ends: dict[int, int] = {}
    latest = {False: 0}
    in_quotes = False
    for mark in _SEMICOLON_OR_QUOTE.finditer(line):
        if mark[0] == '"':
            in_quotes = not in_quotes
        elif mark[0] == ";":
            if in_quotes in latest:
                ends[latest[in_quotes]] = mark.start()
            latest[in_quotes] = mark.end()
    return ends | dict.fromkeys(latest.values(), len(line))
