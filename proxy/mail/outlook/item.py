"""A message as Outlook keeps it: numbered properties (MS-OXPROPS)."""

from dataclasses import dataclass, field
from enum import IntEnum

from proxy.mail import charsets
from proxy.mail.blanks import narrowed

STRING8, UNICODE, OBJECT, BINARY = 0x1E, 0x1F, 0x0D, 0x102

_CODE_PAGES = {
    20127: "ascii",
    20866: "koi8-r",
    20936: "gbk",
    50220: "iso-2022-jp",
    51932: "euc-jp",
    51949: "euc-kr",
    54936: "gb18030",
    65001: "utf-8",
}


class Tag(IntEnum):
    """The numbers of the properties that we read."""

    SUBJECT = 0x0037
    SUBMIT_TIME = 0x0039
    AUTHOR_NAME = 0x0042
    AUTHOR_ADDRESS = 0x0065
    TRANSPORT_HEADERS = 0x007D
    RECIPIENT_TYPE = 0x0C15
    SENDER_NAME = 0x0C1A
    SENDER_ADDRESS = 0x0C1F
    DELIVERY_TIME = 0x0E06
    BODY = 0x1000
    RTF = 0x1009
    HTML = 0x1013
    MESSAGE_ID = 0x1035
    DISPLAY_NAME = 0x3001
    ADDRESS = 0x3003
    ATTACHMENT_DATA = 0x3701
    SHORT_FILENAME = 0x3704
    FILENAME = 0x3707
    MIME_TYPE = 0x370E
    CONTENT_ID = 0x3712
    SMTP_ADDRESS = 0x39FE
    INTERNET_CODE_PAGE = 0x3FDE
    CODE_PAGE = 0x3FFD
    SENDER_SMTP_ADDRESS = 0x5D01
    AUTHOR_SMTP_ADDRESS = 0x5D02


def charset_of(code_page: int) -> str | None:
    if 28591 <= code_page <= 28605:
        return f"iso-8859-{code_page - 28590}"
    return _CODE_PAGES.get(code_page, f"cp{code_page}") if code_page else None


@dataclass
class Item:
    """A message, or one of its recipients or attachments."""

    values: dict[int, tuple[int, bytes]] = field(default_factory=dict)
    """The type and the bytes of each property."""
    charset: str | None = None
    recipients: list["Item"] = field(default_factory=list)
    attachments: list["Item"] = field(default_factory=list)
    embedded: "Item | None" = None
    """The message that this attachment is."""

    def data(self, tag: Tag) -> bytes:
        return self.values.get(tag, (0, b""))[1]

    def number(self, tag: Tag) -> int:
        return int.from_bytes(self.data(tag)[: 8 if tag.name.endswith("TIME") else 4], "little")

    def text(self, tag: Tag) -> str:
        kind, data = self.values.get(tag, (0, b""))
        if kind == UNICODE:
            return data.decode("utf-16-le", "replace").rstrip("\0")
        page = self.number(Tag.INTERNET_CODE_PAGE)
        label = charset_of(page) if tag is Tag.HTML else self.charset
        return charsets.decode(data.rstrip(b"\0"), label, charset_of(page))

    @property
    def names(self) -> tuple[str, ...]:
        """An attachment's file names, the long one first."""
        written = map(self.text, (Tag.FILENAME, Tag.SHORT_FILENAME))
        names = (narrowed(name)[-1000:] for name in written)  # The extension is at the end.
        return tuple(dict.fromkeys(filter(None, names)))
