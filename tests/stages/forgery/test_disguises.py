from itertools import product

import pytest

FILLER = " ".join("".join(letters) for letters in product("bdklm", "aeiou", "nrst", "aeo"))
HIDDEN = '<div style="display:none">{}</div>'


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"Subject": "Vеrify your аccount"}, "MIXED_SCRIPT"),
        ({"Subject": "𝐅𝐫𝐞𝐞 gift"}, "STYLED_LETTERS"),
        ({"Subject": "Pass\u200bword notice"}, "INVISIBLE"),
        ({"body": "Open \u202eeciovni"}, "DIRECTION"),
        ({"Subject": "代 开 发 票"}, "SPACED_CHINESE"),
        ({"From": "Cloud_Storage_Desk <sender@example.net>"}, "SPELLING"),
        ({"From": "C0NSUMER <sender@example.net>"}, "SPELLING"),
        ({"From": "P r i z e <sender@example.net>"}, "SPELLING"),
        ({"html": "Hello" + HIDDEN.format(FILLER)}, "HIDDEN_FILLER"),
    ],
)
async def test_disguise_is_reported(found, fields, code):
    assert await found(**fields) == {f"DISGUISE_{code}"}


@pytest.mark.parametrize(
    "fields",
    [
        {"Subject": "Привет из Moscow"},
        {"Subject": "Family 👨\u200d👩\u200d👧 day"},
        {"From": "王 小 明 <sender@example.net>"},
        {"From": "Do_Not_Reply <do_not_reply@example.net>"},
        {"body": "Let 𝐱𝐲𝐳 be a vector of 5 μm."},
        {"html": "Hello" + HIDDEN.format("This week's news" + "&zwnj;&nbsp;" * 300)},
        {"html": FILLER + HIDDEN.format(FILLER)},
    ],
)
async def test_honest_typography_is_not(found, fields):
    assert await found(**fields) == set()
