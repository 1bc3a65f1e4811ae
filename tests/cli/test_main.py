import subprocess
import sys

import pytest

from proxy.cli.main import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    result = cli(command, "--help")
    assert (result.status, result.errors) == (0, "")
    assert f"checkspam {command}" in result.text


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
        (["rules", "off", "GTUB"], {}, "did you mean GTUBE?"),
        (["backup", "/missing/folder/file"], {}, "a folder that exists"),
    ],
)
def test_a_mistake_costs_one_line_that_names_it(cli, arguments, settings, cause):
    result = cli(*arguments, stdin=b"Subject: x\n\nx", **settings)
    assert (result.status, len(result.errors.splitlines())) == (2, 1)
    assert cause in result.errors
    assert "secret" not in result.errors


def test_help_loads_no_heavy_library():
    code = "import sys; from proxy.cli.main import run; run(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "Commands:" in loaded
    assert not {"numpy", "sqlalchemy", "pydantic"} & set(loaded.split())
