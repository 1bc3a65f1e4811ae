"""Web pages sent as attachments, where no browser's list of bad sites can warn of them."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from proxy.findings import Finding
from proxy.mail import Message, charsets
from proxy.mail.archives.walk import FEW_MEMBERS, File
from proxy.mail.blanks import shows_fewer_than
from proxy.mail.embedded import read_page_texts
from proxy.mail.html import Page
from proxy.stages.attachments import codes, names

_UNPACKS_OR_LEAVES = re.compile(
    r"\b(?:atob|unescape|eval|fromCharCode|createObjectURL|msSaveOrOpenBlob)\s*+\("
    r"|\blocation(?:\.href)?\s*+=[^=]|\blocation\.(?:replace|assign)\s*+\(|\b_0x[0-9a-f]{4}"
)
_MAKES_FILE = re.compile(r"createObjectURL|msSave(?:OrOpen)?Blob|data:application/")
_DECODES = re.compile(r"\b(?:atob|charCodeAt|fromCharCode|Uint8Array)\b|;base64")
_SAVES = re.compile(r"\bdownload\b|msSave|\blocation\b")
_DATA = re.compile(r"[\w+/=,\\%]{100,}+")
# The first bytes of zip, RAR, 7z and a Windows program, in Base64.
_ENCODED_ARCHIVE_OR_PROGRAM = re.compile(r"""["'`,](?:UEsDB|UmFyIR|N3q8ryc|TV[qp][QA]AA)""")
_NEAR, _MOST_PLACES = 1000, 200
# A saved article or a report has scripts too, but also something to read.
_LITTLE_TEXT = 500


def page_findings(message: Message, files: Iterable[File]) -> Iterator[Finding]:
    """`files` are those of a walk. A whole site or manual in an archive is not judged."""
    packed = [file for file in files if file.page and file.attachment.members <= FEW_MEMBERS]
    texts = ((" > ".join(file.path), charsets.decode(file.page).encode()) for file in packed)
    if sum(len(file.page) for file in packed) > message.limits.html_bytes:
        yield codes.PAGE_PARTLY_READ.found(names.shown(packed[-1].path))
    pages = read_page_texts(texts, message.limits) if packed else []
    for name, page, _, complete in (*message.attached_pages, *pages):
        evidence = names.shown([name])
        if not complete:
            yield codes.PAGE_PARTLY_READ.found(evidence)
        if any(form.has_password for form in page.forms):
            yield codes.PAGE_PASSWORD.found(evidence)
        says_little = shows_fewer_than(_LITTLE_TEXT, page.text)
        smuggles = _builds_download(page) and (
            says_little or any(map(_ENCODED_ARCHIVE_OR_PROGRAM.search, page.scripts))
        )
        if smuggles or (says_little and _acts_alone(page)):
            yield codes.PAGE_SCRIPT.found(evidence)
        if smuggles:
            yield codes.PAGE_DOWNLOAD.found(evidence)


def _builds_download(page: Page) -> bool:
    """HTML smuggling: a script decodes a file and saves it, all in a few lines.

    The libraries in an honest report take these steps too, but far from each other.
    """
    script = " ".join(_DATA.sub("", "\n".join(page.scripts)).split())
    for found in islice(_MAKES_FILE.finditer(script), _MOST_PLACES):
        near = script[max(0, found.start() - _NEAR) : found.end() + _NEAR]
        if _DECODES.search(near) and _SAVES.search(near):
            return True
    return False


def _acts_alone(page: Page) -> bool:
    leaves = any(target.lower().startswith(("http", "//", "data:")) for target in page.redirects)
    return leaves or any(map(_UNPACKS_OR_LEAVES.search, page.scripts))
