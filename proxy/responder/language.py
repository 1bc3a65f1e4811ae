"""Works out which language a user writes in."""

import re
from collections.abc import Iterable

from proxy.i18n import Language

_NOTE_LINES = 3  # A signature further down says little: it is often in two languages.
_NOT_WORDS = re.compile(r"\S*(?:://|@|www\.)[!-~]*")
# A phone's stock signature is not written by the user, and would outweigh a short note.
_STOCK_SIGNATURE = re.compile(
    r"\s*(?:Sent (?:from|with|via) |Get Outlook"
    r"|[发來来]自我的|[从從]我的|(?:获取|取得) ?\S{0,20} ?Outlook)"
)
_HAN = re.compile("[\u4e00-\u9fff]")
_KANA = re.compile("[\u3040-\u30ff]")
_LATIN_WORD = re.compile("[A-Za-z]{2,}")
_CHINESE = (Language.SIMPLIFIED, Language.TRADITIONAL)
_TAGS = {
    re.compile(r"zh[-_](tw|hk|mo|hant)|big5|cp950"): Language.TRADITIONAL,
    re.compile(r"zh\b|zh_|gb(2312|k|18030)"): Language.SIMPLIFIED,
    re.compile(r"en\b"): Language.ENGLISH,
}

Clue = tuple[Language, ...]
"""The languages that something could be in; empty if it tells nothing."""


def clue_in_text(text: str) -> Clue:
    lines = [line for line in text[:2000].splitlines() if line.strip()][:_NOTE_LINES]
    lines = [line for line in lines if not _STOCK_SIGNATURE.match(line)] or lines
    words = _NOT_WORDS.sub(" ", " ".join(line[:200] for line in lines))
    han = "" if _KANA.search(words) else "".join(_HAN.findall(words))
    latin = len(_LATIN_WORD.findall(words))
    if len(han) < 2 or len(han) <= latin:
        # "FYI" and "OK?" are written in any language.
        return (Language.ENGLISH,) if latin > 1 else ()
    # Each legacy charset holds the characters of one script only.
    simplified, traditional = (len(han.encode(name, "ignore")) for name in ("gb2312", "big5"))
    if simplified == traditional:
        return _CHINESE
    return (Language.SIMPLIFIED if simplified > traditional else Language.TRADITIONAL,)


def clue_in_tag(tag: str) -> Clue:
    """The clue in Content-Language, Accept-Language or a charset."""
    tag = tag.strip().lower()
    return next(((language,) for start, language in _TAGS.items() if start.match(tag)), ())


def choose_language(clues: Iterable[Clue], default: Language) -> Language:
    """Choose by the first clue. If that fits both Chinese scripts, later clues choose one."""
    possible: Clue = tuple(Language)
    for clue in (*clues, (default,)):
        possible = tuple(language for language in possible if language in clue) or possible
    return possible[0]
