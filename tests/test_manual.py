"""The manual's links lead somewhere, and the settings and commands that it names exist."""

import re
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command

from proxy.cli.app import COMMANDS
from proxy.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FILE_ENDINGS = {"md", "py", "toml"}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', re.sub("`.*?`", "", prose(page)))
    assert [link for link in links if not leads_somewhere(page, link)] == []


@each_page
def test_named_settings_exist(page):
    sections = {name: keys for name, keys in Settings().model_dump().items() if type(keys) is dict}
    unknown = [
        f"{section}.{key}"
        for section, key in re.findall(r"`(\w+)\.(\w+)(?:`| =)", prose(page))
        if section in sections and key not in {*sections[section], *FILE_ENDINGS}
    ]
    assert unknown == []


def would_parse(name, words):
    command = get_command(import_module(f"proxy.cli.{name}").app)
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        if not (command := command.commands.get(words.pop(0))):
            return False
    options = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    return {word for word in words if word.startswith("--")} <= {*options, "--help"}


@each_page
def test_commands_and_their_options_exist(page):
    line = rf"(?m)(?:^|[`$|]) *checkspam ({'|'.join(COMMANDS)})\b([^`#|\n]*)"
    shown = re.findall(line, page.read_text(encoding="utf-8"))
    words = re.compile(r"[^\s\[\]]+").findall
    assert [name + rest for name, rest in shown if not would_parse(name, words(rest))] == []
