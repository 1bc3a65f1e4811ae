"""Marks one mail for a delivery agent, which has no envelope and does the filing itself."""

import re

from proxy.filter import fields
from proxy.filter.decision import Treatment, action_for, marked
from proxy.filter.history import new_mail_id
from proxy.pipeline.runner import Pipeline

_MBOX_LINE = re.compile(rb"From (?![ \t]*:)[^\n]*\n")
_BARE_CR = re.compile(rb"\r(?!\n)")
_HEADER_END = re.compile(rb"\n\r?\n|\Z")


async def mark_for_pipe(pipeline: Pipeline, data: bytes, user: str | None) -> bytes:
    """The mail with our fields, in its own line ends, and below its mbox line if it has one.

    A pipe can neither hold nor drop a mail, so what `serve` would keep back is tagged.
    """
    separator = found[0] if (found := _MBOX_LINE.match(data)) else b""
    raw = data[len(separator) :]
    newline = "\r\n" if raw[: raw.find(b"\n") + 1].endswith(b"\r\n") else "\n"
    # Behind a bare CR, a forged field would be hidden from us, and shown by some readers.
    end = _HEADER_END.search(raw).start()  # type: ignore[union-attr]
    if _BARE_CR.search(raw, 0, end + 1):
        raw = _BARE_CR.sub(newline.encode(), raw[: end + 1]) + raw[end + 1 :]

    settings = pipeline.site.settings
    scan_result = await pipeline.scan(
        raw, users=[user] if user else [], last_try=settings.actions.trial
    )
    assessment = scan_result.for_user(user)
    action = "deliver" if action_for(assessment, settings) == "deliver" else "tag"
    mail_id = new_mail_id()
    trace = [fields.id_field(mail_id), fields.received_field(mail_id, settings.hostname)]
    content = marked(raw, scan_result, Treatment(action, assessment), trace, newline)
    return separator + bytes(content)
