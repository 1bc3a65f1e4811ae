"""A pattern that matches must never be ruled out by its literals."""

import pytest
import re2
from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.stages.rules.literals import required_sets, search_form
from proxy.stages.rules.pack import compiled

# Pieces of patterns, each with texts that it matches.
ATOMS = {
    "abc": ["abc", "ABC"], "sk": ["sk", "ſ\u212a"], "x": ["x"], " ": [" "], "é": ["é", "É"],
    "ß": ["ß", "ẞ"], "о": ["О", "\u1c82"], "σ": ["ς", "Σ"], "发票": ["发票"], "12": ["12"],
    r"\d": ["7"], r"\w": ["q"], r"\s": ["\n"], r"\.": ["."], r"\|": ["|"], r"\)": [")"],
    r"\\": ["\\"], r"\\d": ["\\d"], r"\x41": ["a"], r"\x{42}": ["b"], r"\101": ["A"],
    r"\pL": ["z"], r"\p{Han}": ["发"], r"\Qa|b\E": ["a|b"], r"\t": ["\t"], ".": ["é", "-"],
    "[xy]": ["Y"], "[^xy]": ["z"], "[a-c]": ["b"], "[]|]": ["]", "|"], "[- ]": ["-", " "],
    r"[\d.\]]": ["5", "]"], "[)(]": ["("], "[[:alpha:]|]": ["m"], "[Éü]": ["é", "Ü"], "@": ["@"],
    "{01}": ["{01}"], "{,2}": ["{,2}"], "(?i)": [""], "(?m:^)?": [""], "\0": ["\0"],
}  # fmt: skip
REPEATS = {"?": [0, 1], "??": [0, 1], "*": [0, 2], "+": [1, 3], "{2}": [2], "{0,2}": [0, 2]}
REPEATS |= {"{1,}?": [1, 2], "{10}": [10]}


@st.composite
def pattern_and_match(draw, depth=0):
    pattern = text = ""
    for _ in range(draw(st.integers(1, 4))):
        if depth < 2 and draw(st.integers(0, 3)) == 0:
            branches = draw(st.lists(pattern_and_match(depth + 1), min_size=1, max_size=3))
            opener = draw(st.sampled_from(["(", "(?:", "(?s:"]))
            piece = opener + "|".join(branch for branch, _ in branches) + ")"
            texts = [match for _, match in branches]
        else:
            piece, texts = draw(st.sampled_from(list(ATOMS.items())))
        times = 1
        if draw(st.integers(0, 2)) == 0:
            repeat, counts = draw(st.sampled_from(list(REPEATS.items())))
            piece, times = piece + repeat, draw(st.sampled_from(counts))
        pattern += piece
        text += "".join(draw(st.sampled_from(texts)) for _ in range(times))
    return pattern, text


def may_match(pattern, text):
    sets, text = required_sets(pattern), search_form(text)
    return not sets or any(
        all(any(each in text for each in literals) for literals in required) for required in sets
    )


@given(pattern_and_match())
@settings(max_examples=300, deadline=None)
def test_a_text_that_matches_has_the_literals(drawn):
    pattern, text = drawn
    try:
        matches = compiled(pattern).search(text.encode())
    except re2.error:
        return
    assert not matches or may_match(pattern, text)


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        ("winners?", "WINNER"),
        ("abcd+(?i)*e", "abce"),
        (r"(?P<sum>pay) \d+ now", "pay 123 now"),
        ("heiße frauen", "HEIẞE FRAUEN"),
        ("скидка", "СКИДКА"),
        ("έκπτωση", "ΈΚΠΤΩΣΗ"),
        ("(" * 900 + "deep" + ")" * 900, "deep"),
    ],
)
def test_unusual_syntax_and_letter_cases_keep_their_matches(pattern, text):
    assert compiled(pattern).search(text.encode())
    assert may_match(pattern, text)


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (r"\bclaim (?:your|the) prizes?\b", "Claim the bag. Your prize is here."),
        ("(?:parcel|package).{0,40}on hold|unpaid toll", "The parcel has come."),
        (r"lose \d+ ?kg", "Do not lose the 5 kg bag."),
        ("[代带]开.{0,6}发票", "请开发票"),
        ("скидка", "привет"),
    ],
)
def test_a_text_without_the_literals_is_ruled_out(pattern, text):
    assert not may_match(pattern, text)
