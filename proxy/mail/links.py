"""A mail's links and forms, and finding links in plain text."""

import re
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from proxy.mail.caching import lazy
from proxy.mail.han import HAN
from proxy.mail.urls import Url, split_url

# Chinese is written without spaces, so a link ends at Chinese punctuation, and at a Chinese
# character that follows its host.
_PUNCTUATION = r"\s<>\"\x00-\x1f\u2018-\u201f\u3000-\u303f\uff00-\uff0f\uff1a-\uff20\ufffd"
_IN_HOST = rf"[^{_PUNCTUATION}/?#{HAN}]"
_HAN_IN_HOST = rf"[{HAN}]{{1,20}}(?=\.[a-zA-Z{HAN}])|(?<=\.)[{HAN}]{{2}}"
_REST = re.compile(
    rf"(?:{_IN_HOST}{{1,1000}}+(?![{HAN}])|(?:{_IN_HOST}|{_HAN_IN_HOST}){{1,1000}})"
    rf"(?:[/?#][^{_PUNCTUATION}{HAN}]*)?"
)
# Each begins with a literal, which lets the search skip through long text.
_HOST_FOLLOWS = rf"(?=[^{_PUNCTUATION}/?#])"
_MARKS = (
    re.compile(rf"://(?i:(?<=(http)://)|(?<=(https)://)|(?<=(ftp)://)){_HOST_FOLLOWS}"),
    # A www inside another link, or an address, is none of its own.
    re.compile(rf"\.(?<=([wW]{{3}})\.)(?<![a-zA-Z0-9./@_=%&?-][wW]{{3}}\.){_HOST_FOLLOWS}"),
)
_CLOSERS = {")": "(", "]": "[", "}": "{"}


class LinkSource(StrEnum):
    """Where a link was found."""

    HTML = "html"
    TEXT = "text"
    """Written out, in plain text or in the visible text of HTML."""
    FORM = "form"
    ATTACHMENT = "attachment"
    QR = "qr"


class _Written(NamedTuple):
    href: str
    label: str = ""
    """All that the reader sees of it. Empty where the address itself is written out."""
    source: LinkSource = LinkSource.TEXT
    picture_only: bool = False
    filename: str = ""
    """The attachment in which it was found."""


class Link(_Written):
    """One link. It is a subclass because a NamedTuple cannot cache its `url`."""

    @lazy
    def url(self) -> Url:
        return split_url(self.href)

    @property
    def host(self) -> str:
        return self.url.host

    @property
    def domain(self) -> str:
        return self.url.domain


class Form(NamedTuple):
    """An HTML form."""

    action: str
    has_password: bool
    fields: int
    """How many things it asks the reader to type."""


def find_urls(text: str) -> Iterator[str]:
    """The web addresses that a mail client would make clickable."""
    return (text[start:end] for start, end in url_spans(text))


def url_spans(text: str) -> Iterator[tuple[int, int]]:
    """Where each such address begins and ends."""
    for mark in _MARKS:
        position = 0
        while found := mark.search(text, position):
            start, position = found.start(found.lastindex or 0), found.end()
            if rest := _REST.match(text, position):
                position = rest.end()
                yield start, start + len(_without_sentence_end(text[start:position]))


def _without_sentence_end(url: str) -> str:
    url = url.rstrip(".,;:!?'*")
    if (opener := _CLOSERS.get(url[-1:])) and url.count(opener) < url.count(url[-1]):
        return url[:-1].rstrip(".,;:!?'*")
    return url
