import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy.filter.edits import AddField, rendered
from proxy.filter.fields import spam_fields
from proxy.findings import Assessment, Reason, Verdict


def assessment(score, *codes, evidence=""):
    reasons = tuple(Reason(code, "rules", 1, 0.9166, evidence, "") for code in codes)
    return Assessment(Verdict.SPAM, score, reasons, 1.6)


def assert_legal(block, fields):
    assert re.fullmatch(
        rb"(?:[\w-]+:[ -~]{0,980}\r\n(?: [!-~][ -~]{0,980}\r\n)*){%d}" % fields, block
    )
    assert len(block) < 8000


def test_amavis_forms():
    assert rendered(spam_fields(assessment(7.3124, "RULE_B", "RULE_A"), flagged=True)) == (
        b"X-Spam-Flag: YES\r\n"
        b"X-Spam-Score: 7.312\r\n"
        b"X-Spam-Level: *******\r\n"
        b"X-Spam-Status: Yes, score=7.312 tagged_above=-999 required=1.6\r\n"
        b" tests=[RULE_A=0.917, RULE_B=0.917] verdict=spam\r\n"
    )


@pytest.mark.parametrize(
    ("score", "shown", "stars"),
    [(0, "0", 0), (-0.0001, "0", 0), (-2.5, "-2.5", 0), (1000, "1000", 64)],
)
def test_score_and_stars(score, shown, stars):
    fields = {each.name: each.value for each in spam_fields(assessment(score), flagged=False)}
    assert (fields["X-Spam-Score"], fields["X-Spam-Level"]) == (shown, "*" * stars)


def test_a_file_name_or_a_thousand_codes_cannot_make_our_fields_illegal():
    codes = [f"发票{number}{'X' * 200}" for number in range(1000)]
    block = rendered(
        spam_fields(assessment(9, *codes, evidence="发票\r\nBcc: a.pdf"), flagged=True)
    )
    assert_legal(block, 4)
    assert block.endswith(b"verdict=spam\r\n") and b"Bcc" not in block


@given(st.text() | st.text(" (x\r\n", min_size=5).map(lambda text: text * 400))
def test_any_value_gives_one_legal_field(value):
    assert_legal(rendered([AddField("X-Test", value)]), 1)


@pytest.mark.parametrize(
    ("value", "lines"),
    [
        (f"{'a' * 70} (note) b", [f"X-Test: {'a' * 70} (note)", " b"]),
        (f"{'a' * 90} {'b' * 90}  c", [f"X-Test: {'a' * 90}", f" {'b' * 90}", " c"]),
        (f"{'a' * 60} {'b' * 10}", [f"X-Test: {'a' * 60}", f" {'b' * 10}"]),
    ],
)
def test_folding_keeps_the_name_and_a_comment_with_their_word(value, lines):
    assert rendered([AddField("X-Test", value)]).decode().splitlines() == lines


@given(st.lists(st.text("a(:", min_size=1, max_size=100), max_size=30))
def test_folding_loses_no_word(words):
    assert rendered([AddField("X-Test", " ".join(words))]).decode().split() == ["X-Test:", *words]
