"""What a calendar program shows of an invitation (RFC 5545)."""

import re
from collections.abc import Iterator

from proxy.mail.budget import Budget, PartlyRead
from proxy.mail.documents.content import Content, EmbeddedPicture
from proxy.mail.filetypes import FileType, identify
from proxy.mail.html import read_html
from proxy.mail.links import Link, find_urls
from proxy.mail.transfer import decode_base64

_FOLD = re.compile(r"\n[ \t]")
_PROPERTY = re.compile(
    r"^(?:[\w-]{1,40}\.)?(summary|description|x-alt-desc|styled-description|location|comment"
    r'|contact|url|attach|conference|image)(;(?:[^":\n]++|"[^"\n]*+")*+)?:(.*)',
    re.IGNORECASE | re.MULTILINE,
)
_ADDRESSES = frozenset({"url", "attach", "conference", "image"})
_ESCAPE = re.compile(r"\\([\\;,:nN])")
# Google Calendar and others show HTML in a description, though the standard has plain text there.
_TAG = re.compile(r"<(?:a|b|br|div|font|html|p|span)[\s/>]", re.IGNORECASE)
_MOST_CHARACTERS = 1 << 20
_MOST_VALUES = 500


def calendar_contents(source: str, budget: Budget) -> Iterator[Content]:
    lines = _FOLD.sub("", source[:_MOST_CHARACTERS].replace("\r", "\n"))
    properties = list(dict.fromkeys(_PROPERTY.findall(lines)))
    for name, parameters, value in properties[:_MOST_VALUES]:
        if "base64" in parameters.lower():
            yield from _inline_file(decode_base64(value.encode()), budget)
        elif name.lower() in _ADDRESSES:
            yield from map(Link, find_urls(_unescaped(value)))
        else:
            yield from _text(_unescaped(value), budget)
    if len(source) > _MOST_CHARACTERS or len(properties) > _MOST_VALUES:
        raise PartlyRead


def _unescaped(value: str) -> str:
    return _ESCAPE.sub(lambda escape: "\n" if escape[1] in "nN" else escape[1], value)


def _inline_file(data: bytes, budget: Budget) -> Iterator[Content]:
    kind = identify(data)
    if kind is FileType.PICTURE:
        yield EmbeddedPicture(data)
    elif kind is FileType.HTML:
        yield from _text(data.decode(errors="replace"), budget)


def _text(value: str, budget: Budget) -> Iterator[Content]:
    if not _TAG.search(value):
        yield value
        return
    page = read_html(value, budget)
    yield page.text
    yield from page.links
    # Other programs show the tags as they stand, and Outlook writes a link as `label<address>`.
    anchored = {link.href.partition("&")[0] for link in page.links}
    yield from (Link(url) for url in find_urls(value) if url.partition("&")[0] not in anchored)
