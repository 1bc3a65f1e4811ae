import io

import pytest

from proxy.printable import PrintableStream, for_styles
from tests.support.maillog import Log

TITLE = "\x1b]0;title\x07\x9b2J\u202e"


def has_controls(text):
    return any(character in text for character in "\x1b\x07\x9b\u202e")


def test_a_stream_passes_only_line_ends_tabs_and_our_own_styles():
    stream = PrintableStream(written := io.StringIO())
    print("a\x1b[2Jb\rc\td\r\n发票", file=stream)
    print("\x1b[1m", file=for_styles(stream), end="")
    assert written.getvalue() == "a [2Jb c\td\r\n发票\n\x1b[1m"


def test_a_file_name_does_not_steer_the_terminal(cli, tmp_path):
    (folder := tmp_path / "mail").mkdir()
    (folder / f"b{TITLE}.txt").write_text("No mail")
    for result in (cli("scan", folder), cli("lists", "import", "allow", folder / TITLE)):
        assert "title" in result.errors
        assert not has_controls(result.errors)


@pytest.mark.parametrize("form", [["--csv"], ["--html"], ["--json"], []])
def test_a_log_does_not_steer_the_terminal(cli, tmp_path, form):
    log = Log()
    log.filtered("marked@example.net", "user@example.com")
    (path := tmp_path / "mail.log").write_text(bytes(log).decode().replace("marked", f"a{TITLE}b"))
    report = cli("logs", "analyze", "--dry-run", *form, path).text
    assert "title" in report
    assert not has_controls(report)
