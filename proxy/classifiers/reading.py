"""What the classifiers read of a mail: what its sender wrote, and the way it came.

Nothing that a filter, a delivery or a mail client adds is read. So a mail reads the same on its
way in as in a user's folder, and no earlier verdict can be learnt in place of the mail.
"""

import hashlib
import re
from itertools import chain, islice
from typing import NamedTuple

from proxy.mail import Link, Message
from proxy.mail.blanks import narrowed
from proxy.mail.caching import remembered
from proxy.mail.headers import decode_words, unfold
from proxy.mail.normalise import normalise

_TEXT_LENGTH, _END_LENGTH = 2900, 700
_MAX_LINKS = 10
_LINK = slice(len("http://"), 40)  # What follows is mostly an opaque id.
_HEAD_LENGTH = 3000
_NAME_LENGTH, _VALUE_LENGTH = 80, 120
_MAX_HOPS = 20
_HOP_LENGTH = 300
_MAX_FIELDS = 200

_TAG = re.compile(
    r"(?:[\[{(<【*]+ ?(?:(?:possible|probable|suspected|likely) )?"
    r"(?:spam|junk|phishing|virus|unchecked|(?:疑似)?垃圾[邮郵]件)"
    r"[ ?!:\d./-]{0,12}[\]})>】*]+|^spam:) ?",
    re.IGNORECASE,
)
_FETCHED = re.compile(r" with (?:IMAP|POP)")
_HOP_NOISE = re.compile(r" id \S+")
_LOOPBACK = re.compile(r"localhost|[\[( ](?:127\.0\.0\.1|(?:IPv6:)?::1)[\]) ]")
_SIGNER = re.compile(r"\b[ds]=[\w.-]{1,80}")
_RESULT = re.compile(r"\b(?:spf|dkim|dmarc)=[a-z]+")
_DAY_OR_MONTH = re.compile("[A-Z][a-z]{2}")
_DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")

_READ_WHOLE = frozenset(
    """from reply-to to cc sender message-id in-reply-to organization x-mailer user-agent
    content-type content-transfer-encoding content-language list-id list-unsubscribe precedence
    x-priority importance auto-submitted""".split()  # noqa: SIM905
)
# Of any other field the name alone is read, unless the sender cannot have written it.
_ADDED_LATER = re.compile(
    r"spam|virus|scan|filter|junk|bogo|bayes|amavis|clam|phish|score|verdict|label|status|quarantin"
    r"|checkspam"
    r"|deliver|envelope|return-path|original|received|authentication|^arc-|^old-|^(?:resent-)?bcc"
    r"|^(?:content-length|lines|subject)$|^x-(?:uid|keywords|imap|mozilla|gm-|evolution|account-key"
    r"|ms-|microsoft|forefront|eop|barracuda|proofpoint|ironport|cmae|sieve|pmx|tuid|folder)"
)


class ClassifierInput(NamedTuple):
    """The parts of a mail from which its features are taken."""

    subject: str
    text: str
    """The subject, and an excerpt of what the reader sees."""
    fields: list[tuple[str, str]]
    """Names in lower case, each with as much of its value as says something."""
    links: str
    identity: str

    @property
    def head(self) -> str:
        """The fields, links and subject. In the text, the subject's few words count too little."""
        fields = "\n".join(map(":".join, self.fields))
        return f"{fields[:_HEAD_LENGTH]}\nlink:{self.links}\nsubject:{self.subject[:_VALUE_LENGTH]}"


def read(message: Message, hostname: str, subject_tag: str) -> ClassifierInput:
    subject = normalise(_untagged(narrowed(message.subject), subject_tag)).text
    text = f"{subject}\n{_excerpt(_with_documents(message))}"
    links = " ".join({link.href[_LINK]: None for link in first_links(message, _MAX_LINKS)})
    identity = identity_of(message, subject_tag)
    return ClassifierInput(subject, text, _fields(message, hostname), links, identity)


def first_links(message: Message, count: int) -> list[Link]:
    """Those of the body, and then those of its documents."""
    in_documents = (link for document in message.documents for link in document.links)
    return list(islice(chain(message.links, in_documents), count))


def _with_documents(message: Message) -> str:
    """The body, and the start of its documents. A long body still leaves them the excerpt's end."""
    body = message.normal_text
    if not (attached := "\n".join(each.text for each in message.documents if each.text)):
        return body
    body = body.rstrip()
    return f"{body}\n{attached[: max(_END_LENGTH, _TEXT_LENGTH - len(body) - 1)]}"


def identity_of(message: Message, subject_tag: str) -> str:
    """A digest that is the same for every copy of one mail, however it was delivered and saved."""
    subject = _untagged(message.subject, subject_tag)
    headers, root = message.headers, message.root
    named = headers.raw("message-id"), headers.raw("date"), message.author.address, subject
    digest = hashlib.sha256("".join("\0".join(named).split()).encode(errors="replace"))
    # Servers fold long lines and change line ends, and an mbox quotes "From " with ">".
    digest.update(root.buffer[root.body_start : root.end].translate(None, b" \t\r\n>"))
    return digest.hexdigest()[:32]


def _untagged(subject: str, tag: str) -> str:
    subject = subject[:500]
    if tag := tag.strip():
        subject = subject.replace(tag, "")
    return " ".join(_TAG.sub("", subject).split())


def _excerpt(text: str) -> str:
    """The beginning, and of a long text the end too, where its sender says who they are.

    Layout is kept, since it tells much; but blank padding must not push the words out.
    """
    text = text.replace("\r", "").rstrip()
    for source in (text[: _TEXT_LENGTH * 3 // 2], text):
        beginning = narrowed(source)
        if len(beginning) > _TEXT_LENGTH:
            return beginning[: _TEXT_LENGTH - _END_LENGTH] + _end(text)
        if len(source) == len(text):
            break
    return beginning


def _end(text: str) -> str:
    end = narrowed(text[-_END_LENGTH:])
    # Only a padded end is filled up, so that other mail reads as it did when it was learnt.
    return end if len(end) > _END_LENGTH // 4 else narrowed(text)[-_END_LENGTH:]


def _fields(message: Message, hostname: str) -> list[tuple[str, str]]:
    headers, fields, names = message.headers, [], []
    for written, source in headers.fields:
        if not (name := _name_to_read(written)):
            continue
        if name in _READ_WHOLE:
            value = source[:1000]
            if not value.isascii() or "=?" in value or "\x1b" in value:
                value = decode_words(unfold(value, headers.hint), headers.hint)
            fields.append((name, " ".join(value.split())[:_VALUE_LENGTH]))
        elif name == "date":
            fields.append((name, _shape_of_date(source)))
        elif name == "dkim-signature":
            names.append((name, " ".join(_SIGNER.findall(source, 0, 1000))))
        elif name != "authentication-results":
            names.append((name, ""))
        elif hostname not in source:
            names.append((name, " ".join(_RESULT.findall(source, 0, 2000))))
    return [*fields, *names, *_route(headers.by_name.get("received", []))][:_MAX_FIELDS]


@remembered(1024, _NAME_LENGTH)
def _name_to_read(written: str) -> str | None:
    name = written[:_NAME_LENGTH].lower()
    read = name in _READ_WHOLE or name == "authentication-results" or not _ADDED_LATER.search(name)
    return name if read else None


def _route(received: list[str]) -> list[tuple[str, str]]:
    """The hops without their times and ids, oldest first, up to where the mail reached the site."""
    hops: list[str] = []
    for source in reversed(received):
        if "(checkspam)" in source:
            break
        hops.append(source[:_HOP_LENGTH].partition(";")[0])
    hops = [" ".join(hop.split()) for hop in hops[-_MAX_HOPS:]]
    while hops and _is_delivery(hops[-1]):
        hops.pop()
    return [("received", _HOP_NOISE.sub("", hop)) for hop in hops]


def _is_delivery(hop: str) -> bool:
    """Whether it is a step to or from a filter or into a mailbox, which a passing mail lacks."""
    client, _, rest = hop.partition(" by ")
    if " with LMTP" in rest or not client.startswith("from "):
        return True
    return bool(_LOOPBACK.search(client)) and not _FETCHED.search(rest)


def _shape_of_date(date: str) -> str:
    """The date's format and zone. The date itself would teach that a month is good or bad."""
    moment, sign, zone = date[:60].strip().replace(" -", " +-").partition(" +")
    return _DAY_OR_MONTH.sub("Aaa", moment).translate(_DIGITS_TO_ZERO) + sign + zone
