"""Web pages sent as attachments, where no browser's list of bad sites can warn of them."""

import re
from collections.abc import Iterator

from proxy.findings import Finding
from proxy.mail import Message
from proxy.mail.blanks import shows_fewer_than
from proxy.mail.html import Page
from proxy.stages.attachments import codes, names

_UNPACKS_OR_LEAVES = re.compile(
    r"\b(?:atob|unescape|eval|fromCharCode|createObjectURL|msSaveOrOpenBlob)\s*+\("
    r"|\blocation(?:\.href)?\s*+=[^=]|\blocation\.(?:replace|assign)\s*+\(|\b_0x[0-9a-f]{4}"
)
# A saved article or a report has scripts too, but also something to read.
_LITTLE_TEXT = 500


def page_findings(message: Message) -> Iterator[Finding]:
    for name, page, _, complete in message.attached_pages:
        evidence = names.shown([name])
        if not complete:
            yield codes.PAGE_PARTLY_READ.found(evidence)
        if any(form.has_password for form in page.forms):
            yield codes.PAGE_PASSWORD.found(evidence)
        if shows_fewer_than(_LITTLE_TEXT, page.text) and _acts_alone(page):
            yield codes.PAGE_SCRIPT.found(evidence)


def _acts_alone(page: Page) -> bool:
    leaves = any(target.lower().startswith(("http", "//", "data:")) for target in page.redirects)
    return leaves or any(map(_UNPACKS_OR_LEAVES.search, page.scripts))
