"""Settings for tests: a scratch state, example domains, and no DNS."""

import json

from proxy.settings import Settings


def settings_table(folder, **overrides):
    return {
        "state_dir": str(folder / "state"),
        "local_domains": ["example.com"],
        "hostname": "filter.example.com",
        "dns": {"enabled": False},
    } | overrides


def make_settings(folder, **overrides):
    return Settings.model_validate(settings_table(folder, **overrides))


def write_config(folder, **overrides):
    path = folder / "checkspam.toml"
    path.write_text("\n".join(_pairs(settings_table(folder, **overrides))) + "\n")
    return path


def _pairs(table):
    return [f"{json.dumps(key)} = {_toml(item)}" for key, item in table.items() if item is not None]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, default=str, ensure_ascii=False)
