"""Finds the block of fields that a mail program writes above the mail that it forwards inline."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from proxy.mail.links import find_urls
from proxy.responder.forwards.labels import (
    LABEL_WITHIN_LINE,
    LABEL_WITHOUT_COLON,
    ON_BEHALF_OF,
    field_of,
)

MAX_LINES = 500
"""How far down the block is looked for. Only the user's own note stands above it."""
MAX_LINE = 2000
MAX_BLOCK_LINES = 60
_MAX_GAP = 3
_LOOK_AHEAD = 8

_QUOTES = re.compile(r"[\s>\ufeff\u200b]*")
_FIELD = re.compile(r"\*?([^:：*<@]{1,24})\*?\s?[:：]\*?(.*)")
_TABLE_ROW = re.compile(r"\|([^|]{1,24})\|(.*)\|")
_RULER = re.compile(r"[-_=—]{3,}")
_INTRODUCTION = re.compile(r"(?:[Ff]orwarded message|转发的邮件|轉寄的?郵件)[:：]$")
_IMPORTANCE = re.compile(r"(?:Importance|重要性)[:：] ?\w{1,6}")
_ENTITY = re.compile(r"&(?:nbsp|lt|gt|quot|amp);")
_FULL_WIDTH = str.maketrans("＜＞〈〉［］＠；", "<><>[]@;")
_ADDRESS = re.compile(r"""[^\s<>()（\[\]"',;:：@]{1,64}@[^\s<>()（）\[\]"',，;:@]{1,255}""")
_MAILTO_ECHO = re.compile(rf"({_ADDRESS.pattern}) ?[<(]mailto:\1[>)]", re.IGNORECASE)
_BRACKETED = re.compile(rf"[<\[(（]\s?(?i:mailto: ?|smtp:)?({_ADDRESS.pattern})\s?[>\])）]")
_SENT_THROUGH = re.compile(r"[(（] ?由.{1,330}代[发發] ?[)）]$")
_DATE_IN_SENTENCE = re.compile(r"\d[^<>\"]{4,40}?\d{1,2}[:.]\d\d(?::\d\d)?(?: ?[AP]M)?")
_NAME_IN_QUOTES = re.compile(r"[\"«„“]\s?([^\"«»„“”]{1,100}?)\s?[\"»”]")


@dataclass(frozen=True, slots=True)
class HeaderBlock:
    """What the forwarder's program said of the mail, and where in the lines it said so."""

    start: int
    end: int
    """The first line of the forwarded mail's own text."""
    name: str = ""
    address: str = ""
    fields: dict[str, str] = field(default_factory=dict)


def find_block(lines: Sequence[str], *, announced: bool = False) -> HeaderBlock | None:
    """The first block. `announced` says that the subject marks the mail as a forward.

    Without that, "On Monday, X wrote:" opens the quotation in a reply, and is no forward.
    """
    cleaned = [_clean(line) for line in lines[:MAX_LINES]]
    number = 0
    while number < len(cleaned):
        fields, end = _read_table(cleaned, number) or _read_fields(cleaned, number)
        if _describes_a_mail(fields):
            name, address = split_sender(fields["from"])
            return HeaderBlock(_introduction(cleaned, number), end, name, address, fields)
        if announced and (block := _attribution(cleaned[number], number)):
            return block
        number = max(end, number + 1)
    return None


def split_sender(text: str) -> tuple[str, str]:
    """The name and address in `B, A <a@example.net>`, `A [mailto:a@example.net]` and such."""
    text = _MAILTO_ECHO.sub(r"\1", text.translate(_FULL_WIDTH))
    text = _SENT_THROUGH.sub("", text).strip(" ;")
    # In Outlook's "A on behalf of B", A is the Sender field and B is From. Where A has no address,
    # or the words are in quotation marks, they are part of the name that the author chose.
    for words in ON_BEHALF_OF.finditer(text):
        agent, author = text[: words.start()], text[words.end() :].strip(" ;:：")
        if "@" in agent and author and agent.count('"') % 2 == 0:
            name, address = _name_and_address(author)
            return name, address or _name_and_address(agent)[1]
    return _name_and_address(text)


def _name_and_address(text: str) -> tuple[str, str]:
    # The last one, because a forger puts another address into the name.
    matches = list(_BRACKETED.finditer(text)) or list(_ADDRESS.finditer(text))
    if not matches:
        return text.strip("\"' "), ""
    last = matches[-1]
    address = last[last.lastindex or 0]
    name = text[: last.start()].replace(f"<mailto:{address}>", "").removesuffix("mailto:")
    return name.strip("\"'“”<* "), address


def unquote(lines: Sequence[str], block: HeaderBlock) -> tuple[list[str], list[str]]:
    """The forwarded mail's text without its `>` marks, and what the user wrote below it."""
    body = list(lines[block.end :])
    quoted = [number for number, line in enumerate(body) if line.startswith(">")]
    first = next((line for line in body if line.strip()), "")
    if not quoted or not first.startswith(">"):
        return body, []
    below = body[quoted[-1] + 1 :]
    if not lines[block.end - 1].startswith(">"):
        # The fields are not quoted, so the quotation and the text below may both be the mail's own.
        below = []
    body = body[: len(body) - len(below)]
    return [line[1:].removeprefix(" ") if line.startswith(">") else line for line in body], below


def _clean(line: str) -> str:
    # QQ Mail leaves entities in its plain text, and pads the sender with a screenful of spaces.
    line = _ENTITY.sub(lambda match: html.unescape(match[0]), line[:MAX_LINE])
    quotes = _QUOTES.match(line)
    return " ".join(line[quotes.end() if quotes else 0 :].split())


def _introduction(lines: Sequence[str], start: int) -> int:
    """The line such as "Begin forwarded message:" above the fields, or else their own first."""
    above = next((n for n in range(start - 1, max(start - 4, -1), -1) if lines[n]), start)
    return above if _RULER.match(lines[above]) or _INTRODUCTION.search(lines[above]) else start


def _describes_a_mail(fields: dict[str, str]) -> bool:
    if not fields.get("from") or len(fields) < 2:
        return False
    # A ticket has "From: Taipei" and "To: Shanghai" too, and a date.
    return "subject" in fields or "@" in fields["from"]


def _read_fields(lines: Sequence[str], start: int) -> tuple[dict[str, str], int]:
    """The fields from this line on, and the line after the last of them."""
    fields: dict[str, str] = {}
    last, end = "", start
    for number in range(start, min(len(lines), start + MAX_BLOCK_LINES)):
        line = lines[number]
        if pairs := _pairs(line):
            if pairs[0][0] in fields and pairs[0][0] != "other":
                break
            for last, value in pairs:
                fields.setdefault(last, value)
        elif not fields or number > end + (1 if "subject" in fields else _MAX_GAP):
            break
        elif not line:
            if "subject" in fields and "from" in fields and len(fields) > 2:
                break
            continue  # Some programs leave a line empty after each field.
        elif _has_unknown_label(line) and _more_fields_follow(fields, lines, number):
            last = "other"
            fields.setdefault(last, "")
        elif number == end and _continues(fields[last], lines[number + 1 : number + 4]):
            fields[last] = f"{fields[last]} {line}".strip()[:MAX_LINE]
        else:
            break
        end = number + 1
        # Where the subject comes last there may be no gap, and the mail could pose as more fields.
        if last == "subject" and fields.keys() >= {"from", "to", "date"}:
            return fields, end + any(map(_IMPORTANCE.fullmatch, lines[end : end + 1]))
    return fields, end


def _has_unknown_label(line: str) -> bool:
    # A line with a link is never passed over, since it may be the mail's own.
    return bool(_FIELD.match(line)) and not any(find_urls(line))


def _more_fields_follow(fields: dict[str, str], lines: Sequence[str], number: int) -> bool:
    for line in filter(None, lines[number + 1 : number + _LOOK_AHEAD]):
        if pairs := _pairs(line):
            return pairs[0][0] not in fields or "subject" not in fields
        if not _has_unknown_label(line):
            break
    return False


def _read_table(lines: Sequence[str], start: int) -> tuple[dict[str, str], int] | None:
    """Fields without colons. Prose can begin with "From" too, so the whole block is demanded."""
    first = LABEL_WITHOUT_COLON.match(lines[start])
    if not first or field_of(first[1]) != "from" or _pairs(lines[start]):
        return None
    fields: dict[str, str] = {}
    rows = ((n, line) for n, line in enumerate(lines[start : start + MAX_BLOCK_LINES]) if line)
    for number, line in rows:
        if not (label := LABEL_WITHOUT_COLON.match(line)):
            return None
        value = line[label.end() :].lstrip(" :：")
        if not value:  # Each cell has a line of its own.
            number, value = next(rows, (number, ""))
        fields.setdefault(field_of(label[1]) or "other", value)
        if "subject" in fields:
            is_whole = "@" in fields["from"] and len(fields) > 2
            return (fields, start + number + 1) if is_whole else None
    return None


def _continues(value: str, following: Sequence[str]) -> bool:
    """Whether a line without a label is the rest of a wrapped field, and not yet the mail."""
    if value.endswith((",", "<")):
        return True
    for line in following:
        if not line or _pairs(line):
            return bool(line)
    return False


def _pairs(line: str) -> list[tuple[str, str]]:
    if ruler := _RULER.match(line):
        return _run_together(line[ruler.end() :])
    match = _TABLE_ROW.match(line) or _FIELD.match(line)
    name = field_of(match[1]) if match else None
    if not match or not name:
        return []
    if name == "from" and len(together := _run_together(line)) > 2:
        return together
    return [(name, match[2].strip())]


def _run_together(line: str) -> list[tuple[str, str]]:
    labels = list(LABEL_WITHIN_LINE.finditer(line))
    pairs = []
    for label, following in zip(labels, [*labels[1:], None], strict=False):
        name = field_of(label[0][:-1]) or "other"
        end = following.start() if following and name != "subject" else len(line)
        pairs.append((name, line[label.end() : end].strip()))
        if name == "subject":  # It comes last, and may hold anything.
            break
    return pairs


def _attribution(line: str, number: int) -> HeaderBlock | None:
    """Read "On DATE, NAME <ADDRESS> wrote:" in any language, as Outlook for Mac forwards."""
    if not line.endswith((":", "：")) or len(line) > 300:
        return None
    addresses = list(_BRACKETED.finditer(line))
    date = _DATE_IN_SENTENCE.search(_BRACKETED.sub("<>", line))
    if not addresses or not date:
        return None
    before = line[: addresses[-1].start()]
    quoted = _NAME_IN_QUOTES.search(before)
    name = quoted[1] if quoted else before.rpartition(date[0])[2].strip(" ,，(")
    return HeaderBlock(number, number + 1, name, addresses[-1][1], {"date": date[0]})
