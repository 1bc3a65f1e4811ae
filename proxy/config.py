"""Reads the settings file."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from proxy.config_path import find_config
from proxy.errors import InputError
from proxy.formats.toml import read_toml
from proxy.i18n.phrases import suggestion
from proxy.settings import Settings
from proxy.settings.domains import DomainSettings
from proxy.settings.section import Section

_UNION_MEMBERS = ("literal[", "constrained-")  # Pydantic puts these into the path of an error.


def load_settings(given: Path | None = None) -> Settings:
    """Read the given file, else $CHECKSPAM_CONFIG, else the usual one, else use the defaults."""
    path = find_config(given)
    if path is None:
        return Settings()
    mistakes: list[str] = []
    try:
        settings = Settings.model_validate(_known_keys(read_toml(path), Settings, mistakes))
    except ValidationError as error:
        mistakes += _mistakes_in(error)
    if len(mistakes) > 1:
        listed = " ".join(f"({number}) {each}" for number, each in enumerate(mistakes, 1))
        raise InputError(f"{path} has {len(mistakes)} mistakes: {listed}")
    if mistakes:
        raise InputError(f"{path}: {mistakes[0]}")
    return settings


def _mistakes_in(error: ValidationError) -> list[str]:
    """The first cause for each key, since a list may have an error for each of its items."""
    causes: dict[str, str] = {}
    for problem in error.errors():
        names = (step for step in problem["loc"] if isinstance(step, str))
        key = ".".join(name for name in names if not name.startswith(_UNION_MEMBERS))
        causes.setdefault(key, f"{key}{': ' if key else ''}{_cause(problem)}")
    return list(causes.values())


def dotted_keys(section: type[Section] = Settings, prefix: str = "") -> Iterator[str]:
    for name in section.model_fields:
        yield prefix + name
        if inner := subsection(section, name):
            yield from dotted_keys(inner, f"{prefix}{name}.")


def subsection(section: type[Section], name: str) -> type[Section] | None:
    kind = section.model_fields[name].annotation
    return kind if isinstance(kind, type) and issubclass(kind, Section) else None


def _known_keys(
    table: dict[str, Any], section: type[Section], mistakes: list[str], prefix: str = ""
) -> dict[str, Any]:
    """Fold the letter case of keys, and add those that we do not have to `mistakes`."""
    checked = {}
    for spelling, value in table.items():
        name = spelling.strip().lower()
        if name not in section.model_fields:
            mistakes.append(f"unknown setting {prefix}{spelling}{_advice(section, prefix, name)}")
            continue
        if name in checked:
            mistakes.append(f"{prefix}{name} is set twice")
        inner = subsection(section, name)
        if inner and isinstance(value, dict):
            value = _known_keys(value, inner, mistakes, f"{prefix}{name}.")
        elif prefix + name == "domains" and isinstance(value, dict):
            value = {domain: _domain_keys(each, domain, mistakes) for domain, each in value.items()}
        checked[name] = value
    return checked


def _domain_keys(table: object, domain: str, mistakes: list[str]) -> object:
    if "." not in domain and not (isinstance(table, dict) and _has_domain_keys(table)):
        example = '[domains."example.org"]'
        mistakes.append(f"domains.{domain}: write the domain in quotes, as in {example}")
        return {}
    if not isinstance(table, dict):
        return table
    return _known_keys(table, DomainSettings, mistakes, f'domains."{domain}".')


def _has_domain_keys(table: dict[str, Any]) -> bool:
    return all(key.strip().lower() in DomainSettings.model_fields for key in table)


def _advice(section: type[Section], prefix: str, name: str) -> str:
    if prefix.startswith('domains."'):
        key = prefix.rpartition('".')[2] + name
        if key in dotted_keys():
            return f"; only the whole site can set {key}"
        return suggestion(key, dotted_keys(DomainSettings))
    if prefix and name in Settings.model_fields:
        return f"; {name} belongs at the top of the file, before any [table]"
    if not prefix:
        return suggestion(name, dotted_keys())
    close = difflib.get_close_matches(name, section.model_fields, n=1)
    return f"; did you mean {prefix}{close[0]}?" if close else ""


def _cause(problem: Any) -> str:
    if problem["type"] == "value_error":
        return str(problem["msg"]).removeprefix("Value error, ")
    table = "should be a [table]"
    wanted = {
        "tuple_type": "should be a list in [brackets]",
        "model_type": table,
        "dict_type": table,
    }
    cause = wanted.get(problem["type"]) or problem["msg"].removeprefix("Input ")
    return f"{cause}, not {problem['input']!r}"
