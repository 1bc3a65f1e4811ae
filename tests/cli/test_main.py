import re
import subprocess
import sys
from importlib import import_module

import pytest
from typer.main import get_command

from proxy.cli.app import COMMANDS


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["scna"], {}, "did you mean scan?"),
        (["scan"], {}, "give either a SOURCE"),
        (["scan", "--jsn", "-"], {}, "--jsn"),
        (["scan", "missing.eml"], {}, "missing.eml"),
        (["scan", "--user", "nobody", "-"], {}, "'nobody' is not a mail address"),
        (["scan", "-"], {"wokers": 2}, "did you mean workers?"),
        (["scan", "-"], {"stages": {"off": ["bays"]}}, "did you mean bayes?"),
        (["scan", "-"], {"store": {"url": "mysql://u:secret@h/d"}}, "store.url should look like"),
        (["users", "set", "a@example.com", "--threshold", "nan"], {}, "a number above 0"),
        (["users", "set", "a@example.com", "--wanted-kinds", "adlt"], {}, "did you mean adult?"),
        (["quarantine"], {}, "list, show, release, delete"),
        (["logs", "rules"], {}, "give one of these commands: list"),
        (["lists", "add", "gray", "x"], {}, ": 'gray' is not one of"),
        (["status", "--user", "nobody"], {}, "'nobody' is not a mail address"),
        (["quarantine", "delete", "1", "--user", ""], {}, "'' is not a mail address"),
        (["reports", "withdraw", "nobody"], {}, "'nobody' is not a mail address"),
        (["reports", "list", "--user", "nobody"], {}, "'nobody' is not a mail address"),
        (["reports", "list", "--limit", "9" * 30], {}, "--limit"),
        (["store", "expire"], {"state_dir": __file__}, "it is not a folder"),
        (["rules", "off", "GTUB"], {}, "did you mean GTUBE?"),
        (["backup", "/missing/folder/file"], {}, "a folder that exists"),
    ],
)
def test_a_mistake_costs_one_line_that_names_it(cli, arguments, settings, cause):
    result = cli(*arguments, stdin=b"Subject: x\n\nx", **settings)
    assert (result.status, len(result.errors.splitlines())) == (2, 1)
    assert cause in result.errors
    assert "secret" not in result.errors


def test_a_term_in_another_encoding_is_only_not_found(cli):
    cli("lists", "add", "block", "spam.example")
    result = cli("logs", "trace", "caf\udce9@example.com")
    assert result.status == 1
    assert "is not in the stored lines" in result.errors


def test_help_loads_no_heavy_library():
    code = "import sys; from proxy.cli.main import run; run(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "Commands:" in loaded
    assert not {"numpy", "sqlalchemy", "pydantic"} & set(loaded.split())


def command_lines():
    def walk(line, command):
        yield line
        for name, inner in getattr(command, "commands", {}).items():
            yield from walk([*line, name], inner)

    for name in COMMANDS:
        yield from walk([name], get_command(import_module(f"proxy.cli.{name}").app))


def test_no_help_shows_python_types_or_doubled_marks(cli):
    for line in command_lines():
        result = cli(*line, "--help")
        assert (result.status, result.errors) == (0, "")
        assert f"checkspam {' '.join(line)}" in result.text
        assert not re.search(r"<\w|[{}]|\[\[[A-Z]|\[\]|\.\.\.\]\.\.\.", result.text), line


def test_usage_tells_choices_and_what_is_optional_or_repeated(cli):
    assert "add [OPTIONS] allow|block ENTRY...\n" in cli("lists", "add", "--help").text
    assert "trace [OPTIONS] WHAT [FILE...]\n" in cli("logs", "trace", "--help").text
