"""The header fields that we add, in amavis's forms. They are ASCII, folded and bounded."""

import re
import time
from collections.abc import Iterable
from email.utils import formatdate
from functools import lru_cache

from proxy.findings import Assessment, weightiest
from proxy.mail.wire import ascii_line

Field = tuple[str, str]

_WIDTH = 78
_MAX_WORD = 900
_MAX_VALUE = 4000
_MAX_STARS = 64
_MAX_TESTS = 50
_LINE = re.compile(
    rf".{{1,{_WIDTH}}}(?<!:)(?!\S)"  # As many words as fit, and never the field's name alone,
    rf"(?: \(\S{{0,{_MAX_WORD - _WIDTH}}}(?!\S))?"  # with the comment that explains the last.
    r"|(?:^\S+)? ?\S+"  # Or else one long word.
)


def spam_fields(assessment: Assessment, *, flagged: bool) -> list[Field]:
    points: dict[str, float] = {}
    reasons = assessment.reasons
    for reason in weightiest(reasons) if len(reasons) > _MAX_TESTS else reasons:
        points[reason.code] = points.get(reason.code, 0) + reason.hits * reason.weight
    shown = sorted(list(points)[:_MAX_TESTS])
    tests = ", ".join([f"{code[:60]}={_number(points[code])}" for code in shown]) or "none"
    score = _number(assessment.score)
    status = (
        f"{'Yes' if flagged else 'No'}, score={score} tagged_above=-999 "
        f"required={_number(assessment.threshold)} tests=[{tests}] verdict={assessment.verdict}"
    )
    return [
        ("X-Spam-Flag", "YES" if flagged else "NO"),
        ("X-Spam-Score", score),
        ("X-Spam-Level", "*" * min(_MAX_STARS, int(assessment.score))),
        ("X-Spam-Status", status),
    ]


def virus_field(hostname: str) -> Field:
    return "X-Virus-Scanned", f"checkspam at {hostname}"


def id_field(mail_id: str) -> Field:
    return "X-Checkspam-Id", mail_id


def received_field(mail_id: str, hostname: str, peer: str = "", protocol: str = "") -> Field:
    """RFC 5321 4.4. It names no recipient, since a copy may go to several."""
    clauses = [peer and f"from {peer}", by_us(hostname), protocol and f"with {protocol}"]
    return "Received", f"{' '.join(filter(None, clauses))} id {mail_id}; {_date(int(time.time()))}"


def by_us(hostname: str) -> str:
    return f"by {hostname} (checkspam)"


def rendered(fields: Iterable[Field], newline: str = "\r\n") -> bytes:
    lines = []
    for name, value in fields:
        line = f"{name}: {ascii_line(value, _MAX_VALUE)}"
        lines += [line] if len(line) <= _WIDTH else _folded(line)
    return newline.join([*lines, ""]).encode()


def _folded(field: str) -> list[str]:
    words = field.split()
    if len(field) > _MAX_WORD:
        words = [word[:_MAX_WORD] for word in words]
    return _LINE.findall(" ".join(words))


def _number(value: float) -> str:
    return f"{value:z.3f}".rstrip("0").rstrip(".")


@lru_cache(maxsize=1)
def _date(second: int) -> str:
    return formatdate(second, localtime=True)
