"""Office files that are zip archives of XML: Office Open XML (ECMA-376) and OpenDocument."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from lxml import etree

from proxy.mail.archives.member import Member, Trait
from proxy.mail.archives.streams import CHUNK, Stream
from proxy.mail.archives.zip import zip_members
from proxy.mail.budget import Allowance, Budget, PartlyRead
from proxy.mail.documents.content import Content, EmbeddedPicture
from proxy.mail.filetypes import FileType, identify
from proxy.mail.links import Link, find_urls

XML_BYTES = 2 << 20
"""For all Office files of one mail."""
_PART_BYTES = 512 << 10
_PICTURE_BYTES = 8 << 20
_PICTURES = 10
_HEAD_BYTES = 16

# The name of a member that each such file has. A search that begins with a literal is quick.
_MARKS = (re.compile(rb"\[(?i:Content_Types\]\.xml)"), re.compile(rb"META-INF/manifest\.xml"))

# These are large, and show the reader nothing. Any other part may, under whatever name.
_NOT_SHOWN = re.compile(
    r"(?:^|/)(?:styles|stylesWithEffects|theme\d*|fontTable|numbering|settings|calcChain)\.xml$"
    r"|^(?:docProps|customXml|Thumbnails)/|/(?:slideLayouts|slideMasters|notesMasters)/"
)
_TEXT_ELEMENTS = frozenset({"t", "p", "h"})
_FIELD_ELEMENTS = frozenset({"instrText", "f", "fldSimple"})
_BREAKS = dict.fromkeys(("p", "h", "si", "is", "br", "cr", "line-break"), "\n")
_BREAKS |= {"tab": " ", "s": " "}
_OPEN_DOCUMENT = "{urn:oasis:"


def is_office_file(data: bytes) -> bool:
    """Whether a zip archive is one."""
    return any(mark.search(data) for mark in _MARKS)


def office_xml_contents(data: bytes, budget: Budget, xml_bytes: Allowance) -> Iterator[Content]:
    pictures: list[bytes] = []
    complete = True
    for member in zip_members(data, budget):
        if not isinstance(member, Member) or all(map(_NOT_SHOWN.search, member.names)):
            continue
        if isinstance(member.content, Trait):
            complete = False
            continue
        head = member.content.read(_HEAD_BYTES)
        if identify(head) is FileType.PICTURE:
            if len(pictures) < _PICTURES:
                pictures.append(head + member.content.read(_PICTURE_BYTES))
            else:
                complete = False
        elif b"<" in head:
            part = _XmlPart()
            complete &= part.read(head, member.content, xml_bytes)
            yield "".join(part.text)
            yield from (Link(url) for url in find_urls("".join(part.addresses)))
    yield from map(EmbeddedPicture, sorted(pictures, key=len))
    if not complete:
        raise PartlyRead


class _XmlPart:
    """The target of lxml's parser. It collects one member's text, and where its links lead."""

    def __init__(self) -> None:
        self.text: list[str] = []
        self.addresses: list[str] = []
        self._collecting: list[list[str] | None] = [None]

    def read(self, head: bytes, rest: Stream, xml_bytes: Allowance) -> bool:
        """Whether it was read to its end."""
        parser = etree.XMLParser(target=self, resolve_entities=False, no_network=True)
        with suppress(etree.LxmlError, PartlyRead):
            parser.feed(head)
            for _ in range(_PART_BYTES // CHUNK):
                if not (chunk := rest.read(CHUNK)):
                    parser.close()
                    return True
                xml_bytes.spend(len(chunk))
                parser.feed(chunk)
        return False

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        name = tag.rpartition("}")[2]
        into = self._collecting[-1]
        if name in _TEXT_ELEMENTS and (name == "t" or tag.startswith(_OPEN_DOCUMENT)):
            into = self.text
        elif name in _FIELD_ELEMENTS:  # Such as HYPERLINK "...", which may be cut into several.
            into = self.addresses
            into += attributes.values()
        elif name == "Relationship" and attributes.get("TargetMode") == "External":
            self.addresses.append(f" {attributes.get('Target', '')} ")
        elif name == "a":
            self.addresses.append(f" {attributes.get('{http://www.w3.org/1999/xlink}href', '')} ")
        self._collecting.append(into)

    def end(self, tag: str) -> None:
        self._collecting.pop()
        if gap := _BREAKS.get(tag.rpartition("}")[2]):
            self.text.append(gap)
            self.addresses.append(gap)

    def data(self, text: str) -> None:
        if (into := self._collecting[-1]) is not None:
            into.append(text)

    def close(self) -> None:
        """lxml insists on this method."""
