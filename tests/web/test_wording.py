import re
from pathlib import Path

import pytest
from babel.messages.extract import extract_from_file

import proxy.web
from proxy.disposition import Status
from proxy.findings import Verdict
from proxy.i18n import Language, catalogue
from proxy.maillog.detection.rules import SOURCES, Blocking, EventField
from proxy.maillog.joining.events import EventKind
from proxy.operations.users import NAMED_WEIGHTS
from proxy.settings import Settings
from proxy.web import health, wording


def texts_of_the_templates():
    options = {"keywords": {"_": None}, "options": {"silent": "false"}}
    for path in Path(proxy.web.__file__).with_name("templates").iterdir():
        found = extract_from_file("jinja2.ext:babel_extract", path, **options)
        yield from (text for _, text, *_ in found if text)


@pytest.mark.parametrize("language", [Language.SIMPLIFIED, Language.TRADITIONAL])
def test_every_text_of_the_pages_is_translated_with_its_placeholders(language):
    def placeholders(text):
        return sorted(re.findall(r"%\(\w+\)[.\d]*\w", text))

    texts, known = set(texts_of_the_templates()), catalogue(language)
    assert len(texts) > 200
    assert texts - set(known) == set()
    assert [text for text in texts if placeholders(text) != placeholders(known[text])] == []


@pytest.mark.parametrize(
    ("words", "values"),
    [
        (wording.VERDICTS, Verdict),
        (wording.ACTIONS, set(Status) - {Status.PROBE, Status.FORWARD_TAKEN, Status.OWN_ADDRESS}),
        (wording.KINDS, Settings().learn.kinds),
        (wording.WEIGHTS, NAMED_WEIGHTS),
        (wording.HEALTH, health.HealthState),
        (wording.LOG_EVENTS, EventKind),
        (wording.LOG_FIELDS, EventField),
        (wording.LOG_SOURCES, SOURCES),
        (wording.BLOCKING, Blocking),
    ],
)
def test_each_fixed_value_has_a_word(words, values):
    assert set(values) <= set(words)
