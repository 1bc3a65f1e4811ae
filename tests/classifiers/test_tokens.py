import re
from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from proxy.classifiers import tokens
from proxy.classifiers.tokens import MARKED, WordTokenizer


def spelt(sheet):
    hashes, counts = sheet.count()
    return dict(zip(sheet.spellings(hashes), counts.tolist(), strict=True))


def test_a_token_says_where_it_stands():
    fields = [("from", "Sales <Sales@example.net>"), ("x-campaign", "")]
    assert spelt(
        WordTokenizer(fields, "Half price", "Half-price, a 50% cut.\nPrice: $5! 买 price")
    ) == {
        "from:sales": 2,
        "from:example.net": 1,
        "x-campaign:": 1,
        "subject:half": 1,
        "subject:price": 1,
        "half-price": 1,
        "50%": 1,
        "cut": 1,
        "price": 2,
        "$5": 1,
        "买": 1,
    }


@given(st.text("abcÉ9$ \n._，", max_size=200))
def test_the_words_are_those_that_a_plain_search_finds(text):
    words = re.findall(r"[a-cé9$]+", text.lower())
    wanted = Counter(word for word in words if len(word) > 1 or word == "é")
    assert spelt(WordTokenizer((), "", text)) == wanted


def test_a_word_has_one_hash_wherever_it_stands():
    hashes, _ = WordTokenizer([("to", "someone")], "other", "words before the offer").count()
    (offer,) = tokens.hashes_of_words(["offer"])
    assert offer in hashes
    assert offer < MARKED


def test_parties_are_naming_and_routes_are_not():
    sheet = WordTokenizer(
        [("cc", "user@example.com"), ("received", "for <user@example.com>")], "", "user"
    )
    hashes, _ = sheet.count()
    assert sorted(sheet.spellings(hashes[tokens.is_naming(hashes)])) == [
        "cc:example.com",
        "cc:user",
    ]
    assert np.isin(tokens.hashes_of_recipients(["user@example.com"]), hashes).all()


def test_endless_fields_leave_room_for_the_text():
    found = spelt(
        WordTokenizer([("x-filler", "ab " * 100)] * 200, "hello", "offer " * 300 + "c" * 50_000)
    )
    assert (found["subject:hello"], found["offer"]) == (1, 255)
