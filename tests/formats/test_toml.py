import pytest

from proxy.errors import InputError
from proxy.formats.toml import parse_toml


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a = “b”", "curly quotes"), ("a =\xa01", "no-break"), ("a ＝ 1", "full-width punctuation")],
)
def test_a_pasted_character_is_named(text, cause):
    with pytest.raises(InputError, match=f"line 1.*{cause}"):
        parse_toml(text, "a.toml")
