"""`checkspam settings`."""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from proxy.cli.common import JsonOption, new_app, print_json, settings_of
from proxy.config_path import find_config

app = new_app()

_PASSWORD_IN_URL = re.compile(r"(://[^:/]*:).*(?=@)|([?&]password=)[^&]*")


@app.command()
def check(ctx: typer.Context) -> None:
    """Check the settings, and the rules and aliases that they name. No server is asked."""
    from proxy.local_users import LocalUsers
    from proxy.pipeline.runner import preload

    settings = settings_of(ctx)
    preload(settings)
    LocalUsers(settings)
    path = find_config(ctx.obj)
    print(f"{path} has no mistake." if path else "There is no settings file; the defaults hold.")


@app.command()
def show(
    ctx: typer.Context,
    changed: Annotated[
        bool, typer.Option("--changed", help="Only what the file sets, like `postconf -n`.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Print the settings, with passwords hidden. `policy` shows what the console has changed."""
    table = settings_of(ctx).model_dump(mode="json", exclude_unset=changed)
    if url := table.get("store", {}).get("url"):
        table["store"]["url"] = _PASSWORD_IN_URL.sub(r"\1\2***", url)
    if as_json:
        print_json(table)
    else:
        for line in _lines(table):
            print(line)


def _lines(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """TOML with dotted keys, so that each line stands alone for grep."""
    for name, value in table.items():
        key = prefix + (name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name))
        if isinstance(value, dict) and value:
            yield from _lines(value, f"{key}.")
        else:
            yield f"# {key} is unset" if value is None else f"{key} = {_toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml(key)} = {_toml(item)}" for key, item in value.items() if item is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
