"""Files that are uuencoded into plain text. Clients show them as attachments."""

import re
from collections.abc import Iterator
from urllib.parse import quote

from proxy.mail.budget import Budget
from proxy.mail.headers import Headers
from proxy.mail.parts import Part

# The line after it tells a file from prose.
_BEGIN = re.compile(
    rb"begin(?<![^\n]begin)[ \t]++[0-7]{3,7}[ \t]++([^\r\n]++)\r?\n"
    rb"(?=[\r\n]*+[!-M][ -`]{2,90}+[ \t]*+\r?\n)"
)


def uuencoded_in(part: Part, budget: Budget) -> Iterator[Part]:
    """The files in a part that is shown as plain text."""
    text, at, stop = part.buffer, part.body_start, part.end
    if part.encoding in ("base64", "quoted-printable"):
        text = part.data
        at, stop = 0, len(text)
    while (begin := _BEGIN.search(text, at, stop)) and budget.spend("mime_parts"):
        following = _BEGIN.search(text, begin.end(), stop)
        at = following.start() if following else stop
        headers = Headers(
            f"Content-Type: application/octet-stream; name*=''{quote(begin[1].strip())}\n"
            "Content-Transfer-Encoding: uuencode\n".encode()
        )
        headers.hint = part.headers.hint
        yield Part(text, (begin.start(), begin.start(), at), headers, (part.content_type,))
