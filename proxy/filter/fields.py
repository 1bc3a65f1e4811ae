"""The header edits that we make: our fields in amavis's forms, and the subject's tag."""

import re
from base64 import b64encode
from collections.abc import Iterator
from email.utils import formatdate

from proxy.auth.results_field import claims_name
from proxy.filter.edits import AddField, ChangeField, DeleteField, HeaderEdit, fields_named
from proxy.findings import Assessment, weightiest
from proxy.mail.wire import line_end_of

_RESULTS = "Authentication-Results"
_SPAM_FIELDS = ("X-Spam-Flag", "X-Spam-Score", "X-Spam-Level", "X-Spam-Status")
_OWN_FIELDS = (*_SPAM_FIELDS, "X-Virus-Scanned", "X-Checkspam-Id", _RESULTS)
_MAX_STARS = 64
_MAX_TESTS = 50
_MAX_LINE = 998  # RFC 5322 2.1.1
_MAX_ENCODED_LINE = 76  # RFC 2047 2
_SUBJECT = re.compile(rb"[ \t]*(?:\r?\n[ \t]+)*(([^\r\n]*).*)", re.DOTALL)


def spam_fields(assessment: Assessment, *, flagged: bool) -> list[AddField]:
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
    stars = "*" * min(_MAX_STARS, int(assessment.score))
    return list(map(AddField, _SPAM_FIELDS, ("YES" if flagged else "NO", score, stars, status)))


def trace_fields(mail_id: str, hostname: str, peer: str = "", protocol: str = "") -> list[AddField]:
    """Our id, and our Received field (RFC 5321 4.4), which names no recipient.

    Add them last: a mail that starts with a blank continues the field above it.
    """
    clauses = [
        peer and f"from {peer}",
        f"by {hostname} (checkspam)",
        protocol and f"with {protocol}",
    ]
    received = f"{' '.join(filter(None, clauses))} id {mail_id}; {formatdate(localtime=True)}"
    return [AddField("X-Checkspam-Id", mail_id), AddField("Received", received)]


def strip_own_fields(header: bytes, hostname: str) -> Iterator[HeaderEdit]:
    """Edits that leave no incoming field which a reader could take for ours.

    Copies of our fields are renamed. Authentication-Results in our name go (RFC 8601 5).
    """
    for field in fields_named(header, _OWN_FIELDS):
        if field.name.lower() != _RESULTS.lower():
            new_name = "X-Original-" + field.name[len("X-") :]
            yield ChangeField(field.name, field.occurrence, new_name, field.value)
        elif claims_name(" ".join(field.value.decode(errors="replace").split()), hostname):
            yield DeleteField(field.name, field.occurrence)


def tag_subject(header: bytes, tag: str) -> Iterator[HeaderEdit]:
    """Edits that put the tag and one space before the subject, whose own bytes stay."""
    if not (tag := "".join(filter(str.isprintable, tag)).strip()):
        return
    subjects = list(fields_named(header, ["Subject"]))  # A reader may show any one of several.
    if not subjects:
        yield AddField("Subject", _header_word(tag).decode())
    for field in subjects:
        text, first_line = _SUBJECT.fullmatch(field.value).groups()  # type: ignore[union-attr]
        if first_line.startswith((_header_word(tag), _header_word(tag + " "))):
            continue
        # Blanks between two encoded words are not shown (RFC 2047 6.2), so the space goes inside.
        both_encoded = first_line.startswith(b"=?") and not tag.isascii()
        word = b" " + _header_word(tag + " " if both_encoded else tag)
        room = _MAX_ENCODED_LINE if b"=?" in word + first_line else _MAX_LINE
        fits = len(field.name) + len(field.colon + word + first_line) < room
        gap = b"" if not first_line else b" " if fits else line_end_of(header) + b" "
        yield ChangeField(field.name, field.occurrence, field.name, word + gap + text)


def _header_word(tag: str) -> bytes:
    return tag.encode() if tag.isascii() else b"=?utf-8?b?" + b64encode(tag.encode()) + b"?="


def _number(value: float) -> str:
    return f"{value:z.3f}".rstrip("0").rstrip(".")
