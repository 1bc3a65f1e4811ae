"""Reads list entries from a file: an address book, a plain list, or another filter's settings."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from proxy.errors import InputError
from proxy.formats import foreign_lists, ldif, vcard
from proxy.formats.list_cells import ListItem, entries_in
from proxy.formats.list_columns import column_items
from proxy.formats.list_lines import MAX_LINE, line_items
from proxy.formats.text import UnknownEncoding, decode_text
from proxy.i18n.phrases import Phrase
from proxy.list_entry import parse_entry, reject_too_wide

_MAX_SKIPPED = 20_000  # The wrong file, such as a log, would else take minutes and gigabytes.
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_OTHER_FORMATS = {
    "RTF": r"\A\{\\rtf",
    "JSON": r'\A\s*(?:\{\s*"|\[\s*["{])',
    "XML": r"\A\s*<\?xml",
    "HTML": r"\A\s*<(?:!doctype|html|table)[\s>]",
    "Sieve": r'^require +[\["]',
    "iCalendar": r"^BEGIN:VCALENDAR",
    Phrase("a mail"): r"^(?:Received|Message-ID|MIME-Version): ",
    Phrase("a program's settings"): r'^ {0,20}[\w"]+ *(?:= *)?\{ *$',
}


@dataclass(frozen=True, slots=True)
class Imported:
    entries: tuple[str, ...]
    skipped: tuple[str, ...]
    """For each thing that we could not take, its line and the reason."""


def read_entries(
    data: bytes, file_name: str, list_name: str, encoding: str | None = None
) -> Imported:
    """The entries that a file has for the `allow` or the `block` list."""
    entries: dict[str, None] = {}
    skipped = []
    for item in _items(_text(data, file_name, encoding), file_name, list_name):
        try:
            entries[_entry(item, list_name)] = None
        except InputError as error:
            skipped.append(Phrase("line {line}: {cause}", line=item.line, cause=str(error)))
        if len(skipped) > _MAX_SKIPPED:
            raise InputError(
                Phrase(
                    "{name} does not look like a list: "
                    "over {most:,} entries are unusable ({first})",
                    name=file_name,
                    most=_MAX_SKIPPED,
                    first=skipped[0],
                )
            )
    if not data.strip():
        raise InputError(Phrase("{name} is empty", name=file_name))
    if not entries:
        first = Phrase(" ({cause})", cause=skipped[0]) if skipped else ""
        raise InputError(
            Phrase("{name} has no entry for this list{first}", name=file_name, first=first)
        )
    return Imported(tuple(entries), tuple(skipped))


def _text(data: bytes, file_name: str, encoding: str | None) -> str:
    if not encoding and vcard.is_vcard(text := decode_text(data, file_name, guess=False)):
        return text
    try:
        return decode_text(data, file_name, encoding=encoding)
    except UnknownEncoding as error:
        raise InputError(
            Phrase(
                "{cause}, or name its encoding, such as windows-1251 or shift_jis, with "
                "--encoding or in the console's Encoding field",
                cause=str(error),
            )
        ) from None


def _entry(item: ListItem, list_name: str) -> str:
    if item.problem:
        raise InputError(Phrase("{text!r} {problem}", text=item.text[:80], problem=item.problem))
    entry = parse_entry(item.text)
    if list_name == "allow":
        reject_too_wide(entry)
    return entry


def _items(text: str, file_name: str, list_name: str) -> Iterator[ListItem]:
    """Tell the format first, so that an entry comes only from a field that holds entries."""
    if vcard.is_vcard(text):
        return _contacts(vcard.email_values(text, MAX_LINE))
    if ldif.is_ldif(text):
        return _contacts(ldif.email_values(text, MAX_LINE))
    if foreign_lists.is_spamassassin(text):
        return foreign_lists.spamassassin_items(text, list_name)
    if foreign_lists.is_amavis(text):
        return foreign_lists.amavis_items(text, list_name)
    for kind, sign in _OTHER_FORMATS.items():
        if re.search(sign, text[:4096], re.IGNORECASE | re.MULTILINE):
            raise InputError(
                Phrase(
                    "{name} looks like {kind}, which cannot be imported; "
                    "give a CSV file, a vCard, or a file with one entry on each line",
                    name=file_name,
                    kind=kind,
                )
            )
    # A Chinese keyboard types full-width letters and signs, and a web page adds invisible ones.
    text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))
    return column_items(text, file_name, list_name) or line_items(text, list_name)


def _contacts(values: Iterator[tuple[int, str]]) -> Iterator[ListItem]:
    for line, value in values:
        yield from entries_in(line, unicodedata.normalize("NFKC", value), addresses_only=True)
