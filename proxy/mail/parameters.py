"""The parameters of Content-Type and Content-Disposition (RFC 2045, RFC 2231)."""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from urllib.parse import unquote_to_bytes

from proxy.mail import charsets
from proxy.mail.caching import remembered
from proxy.mail.headers import decode_words, decode_words_verbatim, unfold
from proxy.mail.tokenizer import BLANKS, Parameter, Tokenizer, Value, unquote

_PLAIN_PARAMETER = re.compile(
    r';[ \t]*+([\w-]++)=(?:([\w.+-]++)|"(?![ <])([^\0-\x1f"\\;]++)(?<! )")', re.ASCII
)
_PLAIN_FIELD = re.compile(
    rf"([\w.+-]++(?:/[\w.+-]++)?)(?:(?:{_PLAIN_PARAMETER.pattern})++[ \t]*+)?;?", re.ASCII
)

_Reading = tuple[str, str | None]
"""A value's bytes as Latin-1, and the charset that it names."""


class Parameters:
    """One parsed MIME field. It never changes, so parts with the same field can share it."""

    def __init__(self, source: str) -> None:
        """`source` is the field's bytes as Latin-1."""
        line = source.replace("\r", "").replace("\n", "")
        field = _PLAIN_FIELD.fullmatch(line)
        found = _PLAIN_PARAMETER.findall(line) if field else []
        self._plain: dict[str, str] = {name.lower(): bare or text for name, bare, text in found}
        self._odd: dict[str, list[Parameter]] = {}
        self.is_plain = bool(field) and len(found) == len(self._plain)
        """Whether it is so simple that all programs read it alike."""
        self.token: str
        """The value before the parameters, in lower case."""
        if field and self.is_plain:
            self.token = field[1].lower()
        else:
            tokenizer = Tokenizer(line)
            self.token, self._plain = tokenizer.token(), {}
            for parameter in tokenizer.parameters():
                self._odd.setdefault(parameter.name, []).append(parameter)
        self.charset = self.source("charset") or None
        given = self._plain or self._odd
        self.names_a_file = "name" in given or "filename" in given

    def source(self, name: str) -> str:
        """The most likely value's bytes as Latin-1."""
        if name not in self._odd:
            return self._plain.get(name, "")
        given = [each for each in self._odd[name] if not each.is_enclosed]
        return next(_readings(given), ("", None))[0]

    def sources(self, name: str) -> list[str]:
        """The bytes of each value that a program might read, the most likely first."""
        return list(dict.fromkeys(value for value, _ in self._readings(name)))

    def texts(self, name: str, hint: str | None = None) -> list[str]:
        """Each value that a program might read, decoded, the most likely first."""
        texts = (
            charsets.decode(value.encode("latin-1"), charset, hint)
            if charset
            else unfold(value, hint)
            for value, charset in self._readings(name)
        )
        decoded = [text for text in texts if text]
        # A program that is written in C ends the value at a NUL.
        verbatim = (decode_words_verbatim(text, hint) for text in decoded)
        decoded += [text.partition("\0")[0] for text in verbatim if "\0" in text]
        return [decode_words(text, hint) for text in decoded]

    def _readings(self, name: str) -> Iterable[_Reading]:
        if name not in self._odd:
            return [(self._plain[name], None)] if name in self._plain else []
        given = self._odd[name]
        readings = dict.fromkeys(_readings([each for each in given if not each.is_enclosed]))
        if any(each.is_enclosed or not each.is_plain for each in given):
            readings |= dict.fromkeys(_readings(given))
            readings |= dict.fromkeys(_readings([each for each in given if each.is_plain]))
        # Python's `email` takes off a second pair of quotes.
        return readings | {(unquote(value.strip(BLANKS)), label): None for value, label in readings}


def _readings(given: list[Parameter]) -> Iterator[_Reading]:
    """The values that can be made of the parameters of one name."""
    choices = dict.fromkeys(filter(None, _choices(given)))
    for way in range(len(Value._fields)):
        for sections in choices:
            yield _joined(sections, way)


def _choices(given: list[Parameter]) -> Iterator[tuple[Parameter, ...]]:
    """The sections that a program might join. RFC 2231 leaves repeats and gaps open."""
    numbered = [each for each in given if each.section is not None]
    marked = [each for each in given if each.section is not None or each.is_extended]
    for sections in (numbered, marked, given) if numbered else ():
        in_order = sorted(sections, key=_number)
        first = {_number(each): each for each in reversed(in_order)}
        last = {_number(each): each for each in in_order}
        for chosen in (first, last):
            yield tuple(chosen[number] for number in last)
            yield tuple(map(chosen.__getitem__, takewhile(chosen.__contains__, range(len(chosen)))))
        yield tuple(in_order)
        yield tuple(sorted(sections, key=lambda each: (_number(each), each.value.whole)))
    yield from ((each,) for each in marked if each.section is None)
    yield from ((each,) for each in given if each.section is None)


def _number(parameter: Parameter) -> int:
    return parameter.section or 0


def _joined(sections: tuple[Parameter, ...], way: int) -> _Reading:
    charset, pieces = None, []
    for section in sections:
        value = section.value[way]
        if section.is_extended:
            if charset is None and value.count("'") >= 2:
                charset, _, value = value.split("'", 2)
            value = unquote_to_bytes(value.encode("latin-1")).decode("latin-1")
        pieces.append(value)
    return "".join(pieces), charset


parameters_of = remembered(256, longest=64)(Parameters)
"""Parses a field. The usual short ones are cached."""
