import pytest

from proxy.mail.han import converter, fold_han, maybe_traditional


def test_no_character_that_the_converter_changes_is_passed_over():
    codes = (*range(0x80, 0xD800), *range(0xE000, 0x20000))
    passed_over = "\n".join(maybe_traditional().sub("", "".join(map(chr, codes))))
    assert "发" in passed_over
    assert converter().convert(passed_over) == passed_over


@pytest.mark.parametrize("word", ["沈默", "毛坏", "藉口", "英哩", "回覆", "以後", "發票", "发票"])
def test_words_are_folded_as_the_converter_folds_them(word):
    assert fold_han(word) == converter().convert(word)
