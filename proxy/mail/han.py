"""Traditional Chinese written as Simplified, so that one rule or token serves for both."""

import re
from functools import cache
from typing import Any

HAN = r"\u3400-\u9fff"
ANY_HAN = re.compile(f"[{HAN}]")

_ALSO_TRADITIONAL = "乾吒夥後徵拚捱摺於榘菸薹袷醣麴麽沈坏藉哩覆"
"""The characters of GB 2312 that the converter changes, alone or in some word."""


def fold_han(text: str) -> str:
    """Write Traditional Chinese as Simplified."""
    if text.isascii() or not ANY_HAN.search(text):
        return text
    text = text.replace("\0", " ")
    # Most Chinese mail has nothing to convert, and this search takes a tenth of the time.
    return str(converter().convert(text)) if maybe_traditional().search(text) else text


@cache
def converter() -> Any:
    from opencc import OpenCC

    return OpenCC("t2s")


@cache
def maybe_traditional() -> re.Pattern[str]:
    """Finds any Han character but those of GB 2312 that always stay as they are."""
    pairs = (bytes((row, cell)) for row in range(0xB0, 0xF8) for cell in range(0xA1, 0xFF))
    simplified = set(b"".join(pairs).decode("gb18030")).difference(_ALSO_TRADITIONAL)
    return re.compile(rf"[^\0-\u33ff\ufb00-\uffff\U0001f000-\U0001ffff{''.join(simplified)}]")
