"""Bytes to text, whether the charset label is right, wrong or missing."""

import codecs
import encodings.aliases
import re

from proxy.mail.caching import remembered

_SAMPLE_BYTES = 2048
_MAX_BIG5_REPAIRS = 1000
_SURROGATE = re.compile("[\ud800-\udfff]")
_NON_ASCII = re.compile(rb"[\x80-\xff]")

# Senders name the small charset and write its larger successor (WHATWG Encoding, section 4.2).
_SUCCESSORS = {
    label: codec
    for codec, labels in {
        "gb18030": "gb2312 gbk x_gbk gb_2312 gb_2312_80 cn_gb x_euc_cn csgb18030 windows_936",
        "cp950": "big5 big_5 x_big5 x_x_big5 cn_big5 chinesebig5 windows_950",
        "cp1252": "latin_1 x_cp1252 ansi",
        "cp1254": "iso8859_9",
        "cp949": "euc_kr ks_c_5601_1989 windows_949",
        "cp932": "shift_jis x_sjis windows_31j",
        "cp874": "tis_620 iso8859_11 windows_874",
        "iso2022_jp_ext": "iso2022_jp",
        "iso8859_8": "iso_8859_8_i",
        "euc_jp": "x_euc_jp",
        "mac_roman": "x_mac_roman",
        "utf_8": "unicode_1_1_utf_8 utf8mb4",
    }.items()
    for label in labels.split()
}
_NOT_FOR_MAIL = ("ascii", "base64", "bz2", "hex", "mbcs", "quopri", "rot", "uu", "zlib")
# A closed set: Python has codecs that are no charsets, and remembers every name that it is asked.
_CODECS = {
    *(name for name in encodings.aliases.aliases.values() if not name.startswith(_NOT_FOR_MAIL)),
    *("koi8_u", "cp874"),
}
_SEVEN_BIT = ("iso2022", "hz", "utf_7")
_WIDE = ("utf_16", "utf_32")
_CHINESE = ("gb18030", "cp950", "big5hkscs")


def _flags(members: bytes) -> bytes:
    """For `bytes.translate`: 1 for each byte of a class, and 0 for the others."""
    chosen = set(b"".join(re.findall(members, bytes(range(256)))))
    return bytes(byte in chosen for byte in range(256))


# Punctuation and the frequent characters, which each charset keeps in rows of their own.
_COMMON_LEADS_AND_TRAILS = {
    "gb18030": (_flags(rb"[\xa1-\xa3\xa9\xb0-\xd7]"), _flags(rb"[\xa1-\xfe]")),
    "cp950": (_flags(rb"[\xa1\xa4-\xc5]"), _flags(rb"[\x40-\x7e\xa1-\xfe]")),
}
_PAIRS = re.compile(rb"[\x80-\xff].?(?:[\x80-\xff].)*", re.DOTALL)
_THREE_BYTE_START = re.compile(rb"[\xe0-\xf4]")
_SHIFT_JIS_KANA = re.compile(rb"\x82[\x9f-\xf1]|\x83[\x40-\x96]")
_TWO_HIGH_BYTES = re.compile(rb"[\x80-\xff]{2}")


def _big5_sibling(error: UnicodeError) -> tuple[str, int]:
    """Decode a character with the other extension of Big5, as neither has all that are in use."""
    assert isinstance(error, UnicodeDecodeError)
    pair = error.object[error.start : error.start + 2]
    try:
        return pair.decode("big5hkscs" if error.encoding == "cp950" else "cp950"), error.start + 2
    except UnicodeDecodeError:
        return "\ufffd", error.start + 1


codecs.register_error("checkspam.big5", _big5_sibling)


@remembered(256, longest=40)
def codec_for(label: str) -> str | None:
    """The codec that reads what senders write under this label; None if it says nothing."""
    name = re.sub(r"[^a-z0-9]+", "_", label[:40].lower().removeprefix("3d")).strip("_")
    name = encodings.aliases.aliases.get(name, name)
    return _SUCCESSORS.get(name) or (name if name in _CODECS else None)


def decode(data: bytes, label: str | None = None, hint: str | None = None) -> str:
    """Decode by the label where that is believable. A bad byte costs one character.

    `hint` is a charset that the same mail names elsewhere.
    """
    codec = codec_for(label) if label else None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and b"\0" in data[:200]:
        return data.decode("utf_16", "replace")
    if codec and codec.startswith(_WIDE):
        if b"\0" in data or not data.isascii():
            return _decode_wide(data, codec)
        codec = None
    if data.isascii():
        if codec and codec.startswith(_SEVEN_BIT):
            return _decode_leniently(data, codec)
        japanese = b"\x1b$B" in data
        return _decode_leniently(data, "iso2022_jp_ext") if japanese else data.decode()
    try:
        text = data.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        hinted = codec_for(hint) if hint else None
        return _decode_leniently(data, _choose(_sample(data), codec, hinted))
    # Text in another charset is hardly ever valid UTF-8, but a few GB characters spell Latin ones.
    if codec in _CHINESE and not _THREE_BYTE_START.search(data):
        return _decode_leniently(data, codec)
    return text


def without_surrogates(text: str) -> str:
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)


def guess_chinese(data: bytes, least_share: float = 0.6) -> str | None:
    """The codec under which this is everyday Chinese, if there is one."""
    sample = _sample(data)
    shares = {codec: _common_share(sample, codec) for codec in _COMMON_LEADS_AND_TRAILS}
    # Most GB text is also valid Big5, while Big5 soon shows a byte that GB does not use.
    big5 = shares["cp950"] > shares["gb18030"] + 0.1 and _damage(sample, "cp950") < 0.05
    best = "cp950" if big5 else "gb18030"
    # An accented letter and the ASCII letter after it often spell a Big5 character too.
    pairs = len(_TWO_HIGH_BYTES.findall(sample))
    dense = pairs * 5 >= len(_NON_ASCII.findall(sample)) and pairs > 0
    return best if dense and shares[best] >= least_share else None


def _is_everyday_chinese(sample: bytes, codec: str) -> bool:
    family = "gb18030" if codec == "gb18030" else "cp950"
    return codec in _CHINESE and _common_share(sample, family) > 0.85


def _choose(sample: bytes, labelled: str | None, hinted: str | None) -> str:
    named = labelled or hinted
    if named and _is_everyday_chinese(sample, named):
        return named
    believable = (
        codec
        for codec in (labelled, hinted)
        if codec and not codec.startswith(_SEVEN_BIT + _WIDE) and _damage(sample, codec) < 0.3
    )
    stated = next(believable, None)
    if stated and stated != named and _is_everyday_chinese(sample, stated):
        return stated
    if _damage(sample, "utf_8") < 0.15 and (
        stated not in _CHINESE or _THREE_BYTE_START.search(sample)
    ):
        return "utf_8"
    if stated in _CHINESE:
        return (len(sample) >= 8 and guess_chinese(sample, 0.9)) or stated
    # Latin-1 is what programs write when they have not looked, so it is the one label we doubt.
    if stated and stated not in ("cp1252", "utf_8"):
        return stated
    if labelled == "cp1252" and len(_TWO_HIGH_BYTES.findall(sample)) < 2:
        return "cp1252"
    if len(_SHIFT_JIS_KANA.findall(sample)) * 4 > len(_NON_ASCII.findall(sample)) + 4:
        return "cp932"
    return guess_chinese(sample) or "cp1252"


def _sample(data: bytes) -> bytes:
    first = _NON_ASCII.search(data)
    return data[first.start() : first.start() + _SAMPLE_BYTES] if first else b""


def _common_share(sample: bytes, codec: str) -> float:
    pairs = b"".join(_PAIRS.findall(sample))
    leads, trails = _COMMON_LEADS_AND_TRAILS[codec]
    # Each byte becomes 1 if it is common. The AND leaves a bit for each pair of common bytes.
    common = int.from_bytes(pairs[:-1:2].translate(leads))
    common &= int.from_bytes(pairs[1::2].translate(trails))
    return common.bit_count() / ((len(pairs) + 1) // 2) if pairs else 0


def _damage(sample: bytes, codec: str) -> float:
    """The share of the characters beyond ASCII that this codec cannot read."""
    text = _decode_leniently(sample, codec)
    if len(sample) == _SAMPLE_BYTES:
        text = text[:-1]  # The cut may have gone through a character.
    return text.count("\ufffd") / max(1, len(text) - len(text.encode("ascii", "ignore")))


def _decode_wide(data: bytes, codec: str) -> str:
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
    if codec in _WIDE and not marked:
        codec += "_le" if data[1:400:2].count(0) > data[0:400:2].count(0) else "_be"
    return data.decode(codec, "replace").removeprefix("\ufeff")


def _decode_leniently(data: bytes, codec: str) -> str:
    try:
        text = data.decode(codec, "replace")
        # The handler runs in Python, too slowly for a text that is all noise.
        if codec in ("cp950", "big5hkscs") and 0 < text.count("\ufffd") < _MAX_BIG5_REPAIRS:
            text = data.decode(codec, "checkspam.big5")
    except (ValueError, LookupError, RuntimeError):
        return data.decode("cp1252", "replace")
    return without_surrogates(text) if codec == "utf_7" else text
