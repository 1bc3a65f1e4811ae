"""The header fields that we add, in amavis's forms. They are ASCII, folded and bounded."""

import time
from collections.abc import Iterable
from email.utils import formatdate
from functools import lru_cache

from proxy.delivery.wire import ascii_line
from proxy.findings import Assessment, weightiest

Field = tuple[str, str]

_WIDTH = 78
_MAX_WORD = 900
_MAX_VALUE = 4000
_MAX_STARS = 64
_MAX_TESTS = 50


def spam_fields(assessment: Assessment, *, flagged: bool) -> list[Field]:
    points: dict[str, float] = {}
    for reason in weightiest(assessment.reasons):
        points[reason.code] = points.get(reason.code, 0) + reason.points
    shown = sorted(list(points)[:_MAX_TESTS])
    tests = ", ".join(f"{code[:60]}={_number(points[code])}" for code in shown) or "none"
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
    name, first, *words = [word[:_MAX_WORD] for word in field.split()] + [""]
    lines = [f"{name} {first}"]
    for word in filter(None, words):
        # A comment stays beside the name that it explains.
        if len(lines[-1]) + len(word) >= (_MAX_WORD if word.startswith("(") else _WIDTH):
            lines.append("")
        lines[-1] += " " + word
    return lines


def _number(value: float) -> str:
    return f"{round(value, 3) + 0.0:.3f}".rstrip("0").rstrip(".")


@lru_cache(maxsize=1)
def _date(second: int) -> str:
    return formatdate(second, localtime=True)
