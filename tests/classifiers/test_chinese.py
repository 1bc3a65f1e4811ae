import pytest

from proxy.classifiers import chinese
from proxy.errors import InputError

TEXT = "本公司长期优惠代开各类发票，验证后付款。明天上午十点在会议室讨论项目进度，请准时参加。"


def test_jieba_cuts_as_its_stand_in_does_and_knows_the_sites_words(tmp_path):
    dictionary = tmp_path / "words.txt"
    dictionary.write_bytes("# Products\r\n\r\n雲杉郵筒 100 n\r\n".encode("utf-16"))
    assert chinese.words_in(TEXT, dictionary) == chinese.words_in(TEXT, None)
    assert "云杉邮筒" in chinese.words_in("欢迎使用云杉邮筒", dictionary)
    assert "云杉邮筒" not in chinese.words_in("欢迎使用云杉邮筒", None)


def test_a_bad_dictionary_names_its_line(tmp_path):
    dictionary = tmp_path / "words.txt"
    dictionary.write_text("云杉\n两个 词语\n")
    with pytest.raises(InputError, match="line 2"):
        chinese.read_dictionary(dictionary)


def test_a_long_run_is_cut_in_pieces():
    assert max(map(len, chinese.words_in("龘" * 1000, None))) <= 100
