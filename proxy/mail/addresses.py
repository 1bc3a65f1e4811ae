"""Address fields (RFC 5322, section 3.4), read as a mail client would show them."""

import re
from typing import NamedTuple

from proxy.mail.domains import normalise_host
from proxy.mail.headers import decode_words

_USUAL = re.compile(r'(?:"([^"\\]*)"\s*|([^"<>(),;:\\]*))<([^\s<>"(),;:]+)>')
_BARE = re.compile(r"([\w.+-]+@[\w.-]+)(?: \(([\w .'-]{1,200})\))?", re.ASCII)
_TOKEN = re.compile(
    r"""(?P<quoted>"(?:[^"\\]+|\\.?)*"?)"""
    r"|(?P<comment>\((?:[^()]|\([^()]{0,200}\)){0,500}\))"
    r"|(?P<angle><[^<>]*(?:>|$))"
    r"|(?P<separator>[,;:])"
    r"""|=\?[^?\s]{1,60}\?[bBqQ]\?[^?]*\?=|\[[^\[\]\s]{1,60}\]|[^"(<,;:=\[]+|.""",
    re.DOTALL,
)
_QUOTED_PAIR = re.compile(r"\\(.)")
_SHORT_COMMENT = re.compile(r"\([^()]*\)")
_ANYWHERE = re.compile(r"<([^\s<>@]{1,200}@[^\s<>]{1,255})>")
_MAX_FIELD = 200_000


class Address(NamedTuple):
    """One mailbox of an address field."""

    name: str = ""
    """The display name, decoded."""
    address: str = ""
    """In lower case. Empty, or without an @, where the field is malformed."""

    @property
    def domain(self) -> str:
        """In ASCII, with punycode for an international name. Empty if there is none."""
        _, at, domain = self.address.rpartition("@")
        return normalise_host(domain) if at else ""

    @property
    def local_part(self) -> str:
        return self.address.rpartition("@")[0] if "@" in self.address else self.address

    def __str__(self) -> str:
        if self.name and self.address:
            return f"{self.name} <{self.address}>"
        return self.address or self.name


def parse_addresses(raw: str, hint: str | None = None) -> tuple[Address, ...]:
    """The addresses in a field whose encoded words are not yet decoded."""
    if usual := _USUAL.fullmatch(raw):
        return (Address(decode_words((usual[1] or usual[2] or "").strip(), hint), _tidy(usual[3])),)
    if bare := _BARE.fullmatch(raw):
        return (Address(bare[2] or "", bare[1].lower()),)
    return _parse_any(raw, hint)


def _parse_any(raw: str, hint: str | None) -> tuple[Address, ...]:
    found: list[Address] = []
    words: list[str] = []
    comment, angle = "", None
    # "Family, Given <given@example.com>" is one person, though the comma should have been quoted.
    stray: list[str] = []

    def finish() -> None:
        phrase = "".join(words).strip()
        if angle is not None:
            name = _unquote(", ".join([*stray, phrase]).strip(", ")) or comment
            found.append(Address(decode_words(name, hint), _tidy(angle)))
        elif bare := next((word for word in reversed(phrase.split()) if _is_bare(word)), None):
            if phrase.startswith('"') and '"@' in bare:
                bare = phrase
            name = _unquote(phrase.replace(bare, "").strip()) or comment
            found.append(Address(decode_words(name, hint), _tidy(bare)))
        else:
            stray.extend(filter(None, [phrase or comment]))
            return
        stray.clear()

    for token in _TOKEN.finditer(raw, 0, _MAX_FIELD):
        kind, text = token.lastgroup, token[0]
        if kind == "comment":
            comment = text[1:-1]
            words.append(f" {text} " if angle is None and "@" not in "".join(words[-3:]) else "")
        elif kind == "angle":
            if angle is not None:
                words.append(f"<{angle}>")
            angle = _SHORT_COMMENT.sub("", text.strip("<>"))
        elif kind == "separator":
            finish()
            words, comment, angle = [], "", None
        else:
            words.append(text)
    finish()
    if stray and not found and not raw.rstrip().endswith(";"):
        name = decode_words(_unquote(", ".join(stray)), hint)
        # The address may stand in a comment, or be encoded along with the name.
        inner = _ANYWHERE.search(name)
        found.append(
            Address(name.replace(inner[0], "").strip(" ()"), _tidy(inner[1]))
            if inner
            else Address(name)
        )
    return tuple(found)


def _is_bare(word: str) -> bool:
    return "@" in word and not word.endswith(('"', "?=", ")", ">"))


def _unquote(phrase: str) -> str:
    pieces = (
        _QUOTED_PAIR.sub(r"\1", token[0][1:].removesuffix('"'))
        if token.lastgroup == "quoted"
        else token[0]
        for token in _TOKEN.finditer(phrase)
    )
    return " ".join("".join(pieces).split()) if '"' in phrase else phrase


def _tidy(address: str) -> str:
    address = address.strip().lower()
    if address.startswith("@") and ":" in address:  # An obsolete source route.
        address = address.partition(":")[2]
    return address if address.isprintable() else "".join(filter(str.isprintable, address))
