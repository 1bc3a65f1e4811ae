"""Finds the allow and block lists in SpamAssassin's and amavis's settings. Nothing is run."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from proxy.formats.list_cells import ListItem
from proxy.i18n.phrases import Phrase

DECISIVE_SCORE = 5
"""From here an amavis sender score decides most mail by itself, as our entries do."""

_LISTS = {"white": "allow", "welcome": "allow", "black": "block", "block": "block"}
_DIRECTIVE = re.compile(
    r"^[ \t]*(un|def_)?(white|welcome|black|block)list[_-]([a-z_]+)[ \t]+([^#\n]*)", re.I | re.M
)
_AMAVIS_LIST = re.compile(
    r"[@%$](?:(white|black)list_sender(?:_maps|_acl|_re)?|(score)_sender_maps"
    r"|(per_recip)_(?:white|black)list_sender_lookup_tables)\b",
    re.I,
)
# These identify a settings file with no list, whose lines would else count as bad entries.
_SPAMASSASSIN_SETTING = re.compile(
    r"^(?:ifplugin|loadplugin|required_score|rewrite_header|report_safe|use_bayes)[ \t]", re.M
)
_PERL_SETTING = re.compile(r"^(?:use strict;|\$\w+[ \t]*=)", re.M)
_PERL_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*)
    |\bqr(?P<pattern>'[^'\n]*'|/(?:\\.|[^/\\\n])*/|\{[^\n]{0,500}\})
    |\bqw\s?[(\[{/](?P<words>[^)\]}/]*(?:/\d[^)\]}/]*)*)[)\]}/]?
    |'(?P<single>[^'\n]*)'|"(?P<double>[^"\n]*)"
    |(?P<number>[+-]?\d+(?:\.\d+)?)|(?P<name>[@%$]?\w+)|(?P<sign>=>|[;\[\]])""",
    re.X,
)


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def is_spamassassin(text: str) -> bool:
    return bool(_DIRECTIVE.search(text) or _SPAMASSASSIN_SETTING.search(text))


def is_amavis(text: str) -> bool:
    code = re.sub("#.*", "", text)  # A plain list may name in a comment the setting that reads it.
    return bool(_AMAVIS_LIST.search(code) or _PERL_SETTING.search(code))


def spamassassin_items(text: str, list_name: str) -> Iterator[ListItem]:
    items: dict[str, ListItem] = {}
    for number, line in enumerate(text.split("\n"), 1):
        match = _DIRECTIVE.match(line)
        if not match or _LISTS[match[2].lower()] != list_name:
            continue
        kind, words = match[3].lower(), match[4].replace(",", " ").lower().split()
        if kind not in ("from", "auth", "from_spf", "from_dkim", "from_rcvd"):
            items[line] = ListItem(number, line.strip(), Phrase("is not a list of senders"))
            continue
        # These two name the signer or the relay second. We ask for SPF or DKIM in its place.
        for word in words[:1] if kind in ("from_dkim", "from_rcvd") else words:
            if (match[1] or "").lower() == "un":
                items.pop(word, None)
            else:
                items[word] = ListItem(number, word)
    return iter(items.values())


def amavis_items(text: str, list_name: str) -> Iterator[ListItem]:
    for statement in _statements(text):
        names = (_AMAVIS_LIST.fullmatch(token.text) for token in statement if token.kind == "name")
        if not (match := next(filter(None, names), None)):
            continue
        if match[3]:
            yield ListItem(
                statement[0].line, match[0], Phrase("is by recipient; add its entries with --user")
            )
        elif match[2]:
            yield from _scored(statement, list_name)
        elif _LISTS[match[1].lower()] == list_name:
            yield from (item for item, value in _keys(statement) if value != "0")


def _scored(statement: list[_Token], list_name: str) -> Iterator[ListItem]:
    for_site = False
    for item, value in _keys(statement):
        if value == "[":  # A recipient's tables follow; "." stands for everyone.
            for_site = item.text == "."
        elif not re.fullmatch(r"[+-]?[\d.]+", value):
            if item.problem:
                yield item
        elif (float(value) < 0) == (list_name == "allow") and float(value):
            if not for_site:
                yield item._replace(problem=Phrase("is for one recipient; add it with --user"))
            elif abs(float(value)) < DECISIVE_SCORE:
                problem = Phrase("scores only {value}, and an entry would decide", value=value)
                yield item._replace(problem=problem)
            else:
                yield item


def _keys(statement: list[_Token]) -> Iterator[tuple[ListItem, str]]:
    """Each key of the lookup tables in a statement, and the value after its `=>`, if any."""
    reads_file = False
    for index, (kind, text, line) in enumerate(statement):
        following = [token.text for token in statement[index + 1 : index + 3]]
        value = following[1] if len(following) == 2 and following[0] == "=>" else ""
        if kind == "name":
            reads_file |= text.startswith("read_")
        elif kind == "pattern":
            yield ListItem(line, text, Phrase("is a regular expression")), value
        elif kind == "words":
            yield from ((_key(line, word), "") for word in text.split())
        elif kind in ("single", "double") and statement[index - 1].text != "=>":
            if reads_file:
                yield ListItem(line, text, Phrase("is another file; import that too")), ""
            else:
                yield _key(line, text.replace("\\", "")), value
            reads_file = False


def _key(line: int, text: str) -> ListItem:
    return ListItem(
        line, text, Phrase("is an exception to the list") if text.startswith("!") else ""
    )


def _statements(text: str) -> Iterator[list[_Token]]:
    statement: list[_Token] = []
    line, position = 1, 0
    for match in _PERL_TOKEN.finditer(text):
        line += text.count("\n", position, match.start())
        position, kind = match.start(), str(match.lastgroup)
        if match[0] == ";":
            yield statement
            statement = []
        elif kind != "comment":
            statement.append(_Token(kind, match[kind], line))
    yield statement
