from collections import Counter
from pathlib import Path

import pytest

from proxy.classifiers.precision import shipped
from proxy.cli.reference import codes_by_stage, pages

DOCS = Path(__file__).parents[2] / "docs"
CODES = [code for codes in codes_by_stage().values() for code in codes]


@pytest.mark.parametrize("name", ["settings.md", "codes.md"])
def test_the_page_is_current(name):
    assert (DOCS / name).read_text() == pages()[name], "run `make reference`"


def test_each_code_is_declared_once():
    assert [name for name, uses in Counter(c.name for c in CODES).items() if uses > 1] == []


def test_every_code_that_is_named_exists():
    named = {excuse for code in CODES for excuse in code.excused_by} | set(shipped())
    assert named - {code.name for code in CODES} == set()
