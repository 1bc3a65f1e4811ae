"""winmail.dat (MS-OXTNEF). What can be read is kept when the rest is damaged."""

import struct
from collections.abc import Iterator
from contextlib import suppress

from proxy.mail.budget import Budget
from proxy.mail.outlook.item import BINARY, OBJECT, STRING8, UNICODE, Item, Tag, charset_of

_MAGIC = b"\x78\x9f\x3e\x22"
_CODE_PAGE, _NEW_ATTACHMENT = 0x9007, 0x9002
_PROPERTY_LISTS = (0x9003, 0x9005)
_OLD_ATTRIBUTES = {
    0x8004: Tag.SUBJECT,
    0x800C: Tag.BODY,
    0x800F: Tag.ATTACHMENT_DATA,
    0x8010: Tag.SHORT_FILENAME,
}
_ATTACHMENT_LEVEL = 2
_VARIABLE = (STRING8, UNICODE, BINARY, OBJECT)
_SIZES = {0x05: 8, 0x06: 8, 0x07: 8, 0x14: 8, 0x40: 8, 0x48: 16}
_MULTIPLE = 0x1000
_GUID_BYTES = 16
_VALUES_PER_FILE = 50


def read_tnef(data: bytes, budget: Budget, depth: int = 1) -> Item:
    message = Item()
    for level, attribute, value in _attributes(data, budget):
        if level == _ATTACHMENT_LEVEL and (attribute == _NEW_ATTACHMENT or not message.attachments):
            message.attachments.append(Item(charset=message.charset))
        item = message.attachments[-1] if level == _ATTACHMENT_LEVEL else message
        if attribute == _CODE_PAGE:
            message.charset = charset_of(int.from_bytes(value[:4], "little"))
        elif attribute in _OLD_ATTRIBUTES:
            item.values.setdefault(_OLD_ATTRIBUTES[attribute], (STRING8, value))
        elif attribute in _PROPERTY_LISTS:
            with suppress(struct.error):
                _read_properties(value, item, budget)
    for attachment in message.attachments:
        kind, content = attachment.values.get(Tag.ATTACHMENT_DATA, (0, b""))
        if kind == OBJECT and content.startswith(_MAGIC) and budget.allows("archive_depth", depth):
            attachment.embedded = read_tnef(content, budget, depth + 1)
    return message


def _attributes(data: bytes, budget: Budget) -> Iterator[tuple[int, int, bytes]]:
    at = len(_MAGIC) + 2
    while at + 9 <= len(data) and budget.spend("archive_files"):
        level, attribute, length = struct.unpack_from("<BH2xI", data, at)
        yield level, attribute, data[at + 9 : at + 9 + length]
        at += 9 + length + 2


def _read_properties(data: bytes, item: Item, budget: Budget) -> None:
    at, seen = 4, 0

    def number() -> int:
        nonlocal at
        at += 4
        return int(struct.unpack_from("<I", data, at - 4)[0])

    while at < len(data):
        tag, kind = divmod(number(), 1 << 16)
        if tag >= 0x8000:  # A named property: a GUID, then a number or a string.
            at += _GUID_BYTES
            named, length = number(), number()
            at += _padded(length) if named else 0
        single = kind & ~_MULTIPLE
        count = number() if kind & _MULTIPLE or single in _VARIABLE else 1
        for _ in range(max(count, 1)):
            seen += 1
            if seen % _VALUES_PER_FILE == 0 and not budget.spend("archive_files"):
                return
            if count:
                length = number() if single in _VARIABLE else _SIZES.get(single, 4)
                skipped = _GUID_BYTES if single == OBJECT else 0
                item.values[tag] = (single, data[at + skipped : at + length])
                at += _padded(length)
            if at > len(data):
                return


def _padded(length: int) -> int:
    return length + -length % 4
