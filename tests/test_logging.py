import json
import logging
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import structlog

from proxy.logging import configure_logging


@pytest.fixture
def log(monkeypatch):
    monkeypatch.setattr(logging, "basicConfig", lambda **_: None)
    before = structlog.get_config()
    configure_logging()
    yield structlog.get_logger()
    structlog.configure(**before)


@pytest.mark.parametrize("text", ["plain", "发票\u2028\x9b", "caf\udce9", "a\r\nb\x1b[2J"])
def test_any_text_gives_one_line_of_ascii(log, capsys, text):
    log.warning("mail", sender=text)
    written = capsys.readouterr().err
    assert written.isascii() and written[:-1].isprintable()
    line = json.loads(written)
    age = datetime.now(UTC) - datetime.fromisoformat(line.pop("time"))
    assert line == {"event": "mail", "level": "warning", "sender": text}
    assert abs(age) < timedelta(minutes=10)


def test_a_value_that_json_lacks_is_written_as_text(log, capsys):
    log.info("ready", folder=Path("/var/lib"))
    assert json.loads(capsys.readouterr().err)["folder"] == "/var/lib"


def test_an_exception_gives_its_place_and_not_its_text(log, capsys):
    try:
        int("secret")
    except ValueError:
        log.exception("failed")
    written = capsys.readouterr().err
    line = json.loads(written)
    assert (line["level"], line["exception"], len(line["trace"])) == ("error", "ValueError", 1)
    assert "secret" not in written
