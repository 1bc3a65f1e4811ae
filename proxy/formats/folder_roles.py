"""Tells Inbox, Junk, Trash and deleted mail by a folder's name, or by the marks on a mail."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from email.errors import HeaderParseError
from email.header import decode_header, make_header
from enum import IntEnum
from urllib.parse import unquote

from proxy.formats.saved_mail import header_of


class Role(IntEnum):
    """What a mail's place says about it. Where several apply, the highest counts."""

    OTHER = 0
    INBOX = 1
    JUNK = 2
    DOUBTFUL = 3
    """It is called Junk, but something speaks against learning it as spam."""
    TRASH = 4
    DELETED = 5
    """Deleted or moved away. It stays in the file until the folder is compacted."""


def _plain(name: str) -> str:
    """One spelling, whatever the case, the accents and the spaces. macOS decomposes accents."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name.casefold()))


def _names(text: str) -> set[str]:
    return set(map(_plain, text.split(",")))


_INBOX = _names("""
    inbox, 收件箱, 收件匣, 收件夹, 收件夾, posteingang, boîte de réception, bandeja de entrada,
    recibidos, posta in arrivo, caixa de entrada, postvak in, odebrane, skrzynka odbiorcza,
    doručené, doručená pošta, inkorg, inkorgen, indbakke, innboks, saapuneet, gelen kutusu,
    входящие, вхідні, 受信トレイ, 受信箱, 받은편지함""")
_JUNK = _names("""
    junk, junk mail, junk e-mail, spam, spams, spam mail, spam e-mail, bulk, bulk mail, learn spam,
    confirmed spam, missed spam, old spam, old junk,
    垃圾邮件, 垃圾郵件, 垃圾箱, 垃圾邮件箱, 垃圾郵件匣, 垃圾信件, 垃圾信件匣, 垃圾信, 垃圾信匣,
    垃圾電郵, 垃圾电子邮件, 垃圾電子郵件, 濫發郵件, 雜件箱,
    spamverdacht, unerwünscht, courrier indésirable, indésirables, éléments indésirables,
    pourriel, pourriels, correo no deseado, no deseado, correo basura, posta indesiderata,
    indesiderata, lixo eletrônico, lixo electrónico, e-mail de lixo, ongewenste e-mail, ongewenst,
    wiadomości-śmieci, niechciane, nevyžádaná pošta, nevyžádaná, skräppost, uønsket mail,
    uønsket post, søppelpost, roskaposti, levélszemét, gereksiz, gereksiz e-posta, istenmeyen,
    önemsiz e-posta, спам, нежелательная почта, небажана пошта, ανεπιθύμητα,
    ανεπιθύμητη αλληλογραφία, 迷惑メール, 스팸, 스팸함, 스팸메일함, 스팸편지함, 정크 메일, thư rác,
    דואר זבל, ספאם, الرسائل غير المرغوب فيها, البريد غير الهام, จดหมายขยะ, สแปม""")
_TRASH = _names("""
    trash, bin, recycle bin, wastebasket, deleted, deleted items, deleted messages, deleted mail,
    recoverable items, expunged, wastebin, 资源回收筒,
    垃圾桶, 垃圾筒, 废纸篓, 廢紙簍, 废件箱, 回收站, 回收筒, 資源回收筒,
    刪除的郵件, 删除的邮件, papierkorb, gelöscht, gelöschte elemente, gelöschte objekte, corbeille,
    éléments supprimés, messages supprimés, papelera, elementos eliminados, eliminados, cestino,
    posta eliminata, lixeira, lixo, itens excluídos, itens eliminados, prullenbak, prullenmand,
    verwijderde items, kosz, elementy usunięte, koš, odstraněná pošta, papperskorg, papperskorgen,
    borttaget, borttagna objekt, papirkurv, slettet post, slettede elementer, roskakori, poistetut,
    kuka, törölt elemek, çöp kutusu, silinmiş öğeler, корзина, удалённые, кошик, видалені, κάδος,
    κάδος απορριμμάτων, διαγραμμένα, ゴミ箱, ごみ箱, 削除済みアイテム, 휴지통, 지운 편지함,
    thùng rác, אשפה, المهملات, ถังขยะ""")
# A filter chose what is in these, and no person.
_HELD = _names("""
    quarantine, quarantined, quarantäne, quarantaine, virus, viruses, infected, probable spam,
    possible spam, suspected spam,
    病毒文件夹, 病毒邮件, 病毒郵件, 隔离区, 隔離區, 隔离邮件, 隔離郵件""")
# People keep false alarms for training in a subfolder of Junk.
_NOT_JUNK = _names("""
    ham, learn ham, not spam, no spam, non-spam, not junk, non-junk, false positive,
    false positives, kein spam, 非垃圾邮件, 非垃圾郵件, 不是垃圾邮件, 不是垃圾郵件, 误判, 誤判""")
_CHINESE_DELETED = ("已删除", "已刪除")
# Thunderbird calls a second folder of one name `Junk-1`, and people add a year.
_NUMBER = re.compile(r"^\d+|\d+$")

_MARK = re.compile(
    rb"^(received|x-gmail-labels|x-mozilla-(?:status2?|keys)|x-status|x-keywords|x-evolution):"
    rb"(.*(?:\n[ \t].*)*)",
    re.IGNORECASE | re.MULTILINE,
)
# Thunderbird's flags Expunged and IMAPDeleted.
_DELETED_BITS = {b"x-mozilla-status": 0x8, b"x-mozilla-status2": 0x200000}
_GMAIL_LABEL = re.compile(r'"[^"]*"|[^,]+')


class FolderRoles:
    """Knows folders by their usual names. `junk` is one more name of Junk."""

    def __init__(self, junk: str | None = None) -> None:
        self._junk = _plain(re.split(r"[./]", junk.strip("./"))[-1]) if junk else None

    def of_levels(self, levels: Iterable[str], parent: Role = Role.OTHER) -> Role:
        """The role of a folder, from its name and those of the folders above it."""
        role = parent
        for name in map(_plain, map(_from_file_name, levels)):
            if role is Role.JUNK and name in _NOT_JUNK:
                role = Role.DOUBTFUL
            role = max(role, Role.JUNK if name == self._junk else _role_of(name))
        return role

    def of_marks(self, raw: bytes) -> Role:
        """What Takeout, Thunderbird or an IMAP server has noted in a mail's header."""
        role, received = Role.OTHER, False
        for field, value in _MARK.findall(header_of(raw)):
            if field.lower() == b"received":
                received = True
                continue
            marked = self._of_mark(field.lower(), value.decode(errors="replace").strip())
            # Below a Received field the sender may have written it, to poison the training.
            role = max(role, Role.DOUBTFUL if received and marked is Role.JUNK else marked)
        return role

    def _of_mark(self, field: bytes, value: str) -> Role:
        if field == b"x-gmail-labels":
            labels = _GMAIL_LABEL.findall(_decoded_words(value))
            return max((self.of_levels(each.split("/")) for each in labels), default=Role.OTHER)
        if field in _DELETED_BITS:
            flags = int(value, 16) if re.fullmatch(r"[0-9A-Fa-f]{1,8}", value) else 0
            return Role.DELETED if flags & _DELETED_BITS[field] else Role.OTHER
        if field == b"x-evolution":  # The mail's number and its flags, of which 2 is Deleted.
            is_deleted = re.match(r"\w{8}-\w{3}[2367abef]\b", value)
            return Role.DELETED if is_deleted else Role.OTHER
        if field == b"x-status":
            return Role.DELETED if re.fullmatch(r"[AFT ]*D[AFT ]*", value) else Role.OTHER
        return role_of_keywords(value.replace(",", " ").split())


def with_mark(folder: Role, mark: Role) -> Role:
    """The role of a mail in a folder. Junk itself settles a doubt about a mark."""
    return folder if (folder, mark) == (Role.JUNK, Role.DOUBTFUL) else max(folder, mark)


def role_of_keywords(keywords: Iterable[str]) -> Role:
    """A mail program's own filter sets the keyword Junk, so it is no person's label."""
    names = set(map(_plain, keywords))
    return Role.DOUBTFUL if "junk" in names and names.isdisjoint(_NOT_JUNK) else Role.OTHER


def _role_of(name: str) -> Role:
    name = _NUMBER.sub("", name)
    if name in _TRASH or name.startswith(_CHINESE_DELETED):
        return Role.TRASH
    if name in _HELD:
        return Role.DOUBTFUL
    return Role.JUNK if name in _JUNK else Role.INBOX if name in _INBOX else Role.OTHER


def _from_file_name(name: str) -> str:
    """Undo IMAP's variant of UTF-7 (RFC 3501, section 5.1.3), percent signs, and GBK or Big5."""
    with suppress(UnicodeError):
        name = re.sub(
            r"&([A-Za-z0-9+,]+)-",
            lambda run: f"+{run[1]}-".replace(",", "/").encode().decode("utf-7"),
            name,
        )
    if re.search("[\udc80-\udcff]", name):  # A zip file from Chinese Windows unpacks to these.
        written = name.encode(errors="surrogateescape")
        readings = (written.decode(encoding, "replace") for encoding in ("gb18030", "cp950"))
        return max(readings, key=lambda reading: _role_of(_plain(reading)))
    return unquote(name)


def _decoded_words(value: str) -> str:
    """Takeout encodes the whole list of labels if one of them is not ASCII."""
    with suppress(HeaderParseError, LookupError, ValueError):
        return str(make_header(decode_header(value)))
    return value
