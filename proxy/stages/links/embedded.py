"""The checks of links outside the body's text: in attached files, and in QR codes."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from proxy.findings import Finding
from proxy.mail import LinkSource
from proxy.stages.base import Case
from proxy.stages.links import codes, targets
from proxy.stages.links.context import Context, Hosts, Target, asks_to_scan

_LINKS_IN_A_LURE = 8
_NEVER_HONEST = (codes.LOOKALIKE, codes.BRAND_MISMATCH, codes.HOST_DISGUISED)
# The code on a ticket or an invoice is short, and leads to some service that checks or collects.
_USUAL_IN_PRINT = (codes.SHORTENER_HIDDEN, codes.THROWAWAY_DOMAIN, codes.OPEN_REDIRECT)
_BODY_SEARCHED = 3000
_PAYMENT_OR_ENTRY = re.compile(r"pay|invoice|bill|ticket|check-?in|order|book", re.IGNORECASE)


def findings(case: Case, hosts: Hosts) -> Iterator[Finding]:
    """This is too slow for the event loop."""
    message = case.message
    if not message.may_embed_links:
        return
    yield from (codes.PARTLY_READ.found(name[:60]) for name in message.partly_searched)
    if not (links := message.embedded_links):
        return
    context = Context(case, (*links, *message.links), hosts)
    in_documents = {link for document in message.documents for link in document.links}
    in_body = {link.href for link in message.links}
    presses_to_scan = bool(in_documents) and _presses_to_scan(context)
    # A lure has a link or two. A manual or a paper cites all sorts, local addresses included.
    per_file = Counter(name for name, _ in {(link.filename, link.href) for link in links})
    for target in context.targets[: len(links)]:
        link = target.link
        is_code = link.source == LinkSource.QR
        if link in in_documents and not is_code and link.href in in_body:
            continue  # An invitation repeats the body, whose links have been judged.
        is_incidental = (
            is_code and link in in_documents and not (presses_to_scan or _is_aimed(target, context))
        )
        for finding in targets.findings(target, context):
            if is_incidental and finding.code in _USUAL_IN_PRINT:
                continue
            if per_file[link.filename] <= _LINKS_IN_A_LURE or finding.code in _NEVER_HONEST:
                yield replace(finding, evidence=f"{finding.evidence} {link.filename[:60]}".strip())
        if is_code and target.third_party and not is_incidental:
            yield target.finding(codes.QR_CODE)


def _presses_to_scan(context: Context) -> bool:
    message = context.message
    body = f"{message.normal_subject} {message.normal_text[:_BODY_SEARCHED]}"
    return any(map(asks_to_scan, (body, *(document.text for document in message.documents))))


def _is_aimed(target: Target, context: Context) -> bool:
    """Whether the link hands over the reader's address, as one to a false sign-in page does."""
    url = target.url
    return context.names_recipient(target) and not _PAYMENT_OR_ENTRY.search(url.host + url.path)
