"""Mail as it arrives from outside, for the forgery and links stages."""

import time
from ipaddress import ip_address

from proxy.envelope import Client, Envelope, Recipient
from proxy.mail import parse
from proxy.store import correspondents
from tests.support.mails import make_mail

TRUSTING = {"auth": {"trusted_servers": ["mx.example.com"]}}
"""Settings under which `proven` counts."""


def arriving(sender="sender@example.net", *, ip="203.0.113.7", name="mx.example.net", helo=None):
    return Envelope(
        sender=sender,
        recipients=(Recipient("user@example.com"),),
        client=Client(ip_address(ip), name, helo or name),
        xforward=(("NAME", name or "[UNAVAILABLE]"),),
    )


def anchor(href, label="Open"):
    return f'<a href="{href}">{label}</a>'


def two_part_mail(html, **fields):
    """With a plain text beside the HTML, as most programs send it."""
    parts = (("plain", "See the other part."), ("html", html))
    body = "".join(
        f"--b\nContent-Type: text/{kind}; charset=utf-8\n\n{text}\n" for kind, text in parts
    )
    return make_mail(body + "--b--", Content_Type="multipart/alternative; boundary=b", **fields)


def proven(raw):
    """With a trusted server's word that From is genuine."""
    domain = parse(raw).author.domain
    results = f"dkim=pass header.d={domain}; dmarc=pass header.from={domain}"
    return f"Authentication-Results: mx.example.com; {results}\r\n".encode() + raw


async def write_to(pipeline, *addresses, message_id=None, user="user@example.com"):
    """Have the site remember a mail from one of its users."""
    sent = correspondents.SentMail(user, "", message_id, addresses, time.time())
    await correspondents.record(pipeline.site.store, [sent])
    await pipeline.refresh()


async def assess(pipeline, raw, envelope=None):
    """By default the envelope agrees with From."""
    envelope = envelope or arriving(pipeline.case_for(raw).message.author.address)
    scan_result = await pipeline.scan(raw, envelope)
    assert "STAGE_FAILED" not in scan_result.overall.codes
    return scan_result.overall


def codes_of(assessment, stage):
    return {reason.code for reason in assessment.reasons if reason.stage == stage}
