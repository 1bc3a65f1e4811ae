import re
from pathlib import Path

import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po

import proxy
from proxy.cli.reference import codes_by_stage
from proxy.i18n import Language, catalogue, translate
from proxy.mail.han import fold_han

CHINESE = [Language.SIMPLIFIED, Language.TRADITIONAL]
PLACEHOLDER = re.compile(r"\{\w+[^{}]*\}")


@pytest.fixture(scope="module")
def texts():
    methods = [("**.py", "python"), ("**.html", "jinja2"), ("**/templates/**.txt", "jinja2")]
    keywords = {"_": None, "N_": None, "Phrase": None, "gettext": None, "translate": None}
    marked = extract_from_dir(
        Path(proxy.__file__).parent,
        methods,
        options_map={pattern: {"trimmed": "true", "silent": "false"} for pattern, _ in methods},
        keywords=keywords,
        directory_filter=lambda _: True,
    )
    sentences = {code.sentence for codes in codes_by_stage().values() for code in codes}
    return {text for _, _, text, *_ in marked if text} | sentences


@pytest.mark.parametrize("language", CHINESE)
def test_the_catalogue_is_complete_and_has_nothing_left_over(language, texts):
    assert texts - set(catalogue(language)) == set()
    assert set(catalogue(language)) - texts == set()


@pytest.mark.parametrize("language", CHINESE)
def test_translations_keep_their_placeholders(language):
    for text, translation in catalogue(language).items():
        assert set(PLACEHOLDER.findall(translation)) == set(PLACEHOLDER.findall(text)), text


@pytest.mark.parametrize("language", CHINESE)
def test_we_read_the_catalogues_as_babel_does(language):
    expected = {}
    for path in sorted(Path(proxy.__file__).parent.glob(f"i18n/{language}/*.po")):
        with path.open("rb") as file:
            expected |= {each.id: each.string for each in read_po(file) if each.id and each.string}
    assert catalogue(language) == expected


def test_simplified_has_no_traditional_characters():
    assert [t for t in catalogue(Language.SIMPLIFIED).values() if fold_han(t) != t] == []


def test_a_text_of_the_sites_own_stays_as_it_is():
    assert translate("Our own rule.", "zh_TW") == "Our own rule."
