"""The mails in an mbox file (RFC 4155)."""

import re
from collections.abc import Iterator

from proxy.mail.archives.member import Member
from proxy.mail.archives.streams import Slice

# A line of text may begin with "From " too, but no header field follows it.
_FROM_LINE = rb"From [^\n]{0,1000}\n(?=[!-9;-~]{1,200}:)"
_FIRST = re.compile(rb"(?:\xef\xbb\xbf)?\s*+" + _FROM_LINE)
_NEXT = re.compile(rb"\n" + _FROM_LINE)


def is_mbox(head: bytes) -> bool:
    return bool(_FIRST.match(head))


def mbox_members(data: bytes, *, skips_first: bool) -> Iterator[Member]:
    start = first.end() if (first := _FIRST.match(data)) else 0
    while start < len(data):
        following = _NEXT.search(data, start)
        if not skips_first:
            end = following.start() + 1 if following else None
            yield Member((), Slice(data, start, end), is_mail=True)
        start, skips_first = following.end() if following else len(data), False
