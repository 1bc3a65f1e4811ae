"""Outlook's .msg files (MS-OXMSG)."""

import re
import struct

from proxy.mail.budget import Budget
from proxy.mail.ole import Ole, Storage
from proxy.mail.outlook.item import OBJECT, Item, Tag, charset_of

_FIXED = "__properties_version1.0"
_VALUE = re.compile(r"__substg1\.0_([0-9a-f]{4})([0-9a-f]{4})")
_TAGS = frozenset(Tag)
_NUMBERS = (0x03, 0x40)
# The list of fixed-size values begins with a header, whose length depends on what it describes.
_TOP, _EMBEDDED, _CHILD = 32, 24, 8


def is_msg(ole: Ole) -> bool:
    return _FIXED in ole.root.kids_dict


def read_msg(ole: Ole, budget: Budget) -> Item:
    return _read(ole, ole.root, _TOP, None, 1, budget)


def _read(
    ole: Ole, storage: Storage, header: int, charset: str | None, depth: int, budget: Budget
) -> Item:
    item = Item()
    if _FIXED in storage.kids_dict:
        fixed = ole.read(storage.kids_dict[_FIXED])[header : header + (1 << 16)]
        for kind, tag, value in struct.iter_unpack("<HH4x8s", fixed[: len(fixed) // 16 * 16]):
            if kind in _NUMBERS:
                item.values[tag] = (kind, value)
    page = item.number(Tag.CODE_PAGE) or item.number(Tag.INTERNET_CODE_PAGE)
    item.charset = charset = charset_of(page) or charset
    if not budget.allows("archive_depth", (depth + 1) // 2):
        return item
    for name, entry in sorted(storage.kids_dict.items()):
        if name.startswith(("__attach_", "__recip_")) and budget.spend("archive_files"):
            children = item.attachments if name.startswith("__attach_") else item.recipients
            children.append(_read(ole, entry, _CHILD, charset, depth + 1, budget))
        elif (value := _VALUE.fullmatch(name)) and (tag := int(value[1], 16)) in _TAGS:
            if (kind := int(value[2], 16)) != OBJECT:
                item.values[tag] = (kind, ole.read(entry))
            elif _FIXED in entry.kids_dict:
                item.embedded = _read(ole, entry, _EMBEDDED, charset, depth + 1, budget)
    return item
