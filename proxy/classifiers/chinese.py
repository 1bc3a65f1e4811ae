"""Cuts Chinese into words."""

import logging
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from proxy.errors import InputError
from proxy.formats.text import read_text
from proxy.mail.han import fold_han

HAN_RUN = re.compile(r"[\u3400-\u9fff][\u3400-\u9fff]{0,99}")
"""A run of Han characters. It is capped, since jieba takes quadratic time on a long one."""

_ENTRY = re.compile(r"(\S+?)(?:[\s,;]+(\d+))?(?:[\s,;]+[A-Za-z]+)?[\s,;]*")

Cutter = Callable[[str], Iterable[str]]


def words_in(text: str, dictionary: Path | None) -> list[str]:
    runs = HAN_RUN.findall(text)
    return [word for word in cutter(dictionary)(" ".join(runs)) if word != " "] if runs else []


@cache
def cutter(dictionary: Path | None) -> Cutter:
    """Load the word segmenter. rjieba is 20 times as fast as jieba, but takes no dictionary."""
    if dictionary:
        return jieba_with(read_dictionary(dictionary))
    import rjieba

    cut: Cutter = rjieba.cut
    return cut


def jieba_with(words: dict[str, int | None]) -> Cutter:
    with warnings.catch_warnings(action="ignore"):  # Its source predates Python 3.12.
        import jieba

    jieba.setLogLevel(logging.WARNING)
    tokenizer = jieba.Tokenizer()
    # It would trust a cache file that anyone may have put in the shared temporary folder.
    with tempfile.TemporaryDirectory(prefix="checkspam-") as tokenizer.tmp_dir:
        tokenizer.initialize()
    for word, frequency in words.items():
        tokenizer.add_word(word, frequency)
    cut: Cutter = tokenizer.cut
    return cut


def read_dictionary(path: Path) -> dict[str, int | None]:
    """Each word, in Simplified characters as the text will be, with its frequency if it has one."""
    words = {}
    for number, line in enumerate(map(str.strip, read_text(path).splitlines()), 1):
        if not line or line.startswith("#"):
            continue
        if not (entry := _ENTRY.fullmatch(line)):
            raise InputError(f"{path}, line {number}: expected a word, and perhaps its frequency")
        words[fold_han(entry[1])] = int(entry[2]) if entry[2] else None
    return words
