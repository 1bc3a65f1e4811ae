"""What is released keeps working. Lines are added to released_names.txt, and never removed."""

import pytest

from tests.support.interface import RELEASED, SOURCES

NAMES = RELEASED.read_text().splitlines()


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.__name__)
def test_no_released_name_has_disappeared(source, tmp_path):
    released = {name for name in NAMES if name.split()[0] in SOURCES[source]}
    assert released
    lost = sorted(released - set(source(tmp_path)))
    assert not lost, "These released names are gone:\n" + "\n".join(lost)


def test_every_line_of_the_list_is_checked():
    checked = {word for words in SOURCES.values() for word in words}
    assert {name.split()[0] for name in NAMES} == checked
