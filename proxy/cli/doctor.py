"""`checkspam doctor`."""

import asyncio
from dataclasses import asdict
from pathlib import Path

import typer

from proxy.cli.common import JsonOption, PostfixOption, new_app, print_json, settings_of
from proxy.operations.doctor import examine_installation
from proxy.printable import printable
from proxy.settings import Settings

app = new_app()


@app.command()
def doctor(
    ctx: typer.Context, postfix_folder: PostfixOption = None, as_json: JsonOption = False
) -> None:
    """Check the installation, and say how to mend it. Exits 1 if a check fails."""
    if report_on(settings_of(ctx), postfix_folder, as_json=as_json):
        raise typer.Exit(1)


def report_on(settings: Settings, postfix_folder: Path | None, *, as_json: bool = False) -> int:
    """Print each check, and give the number that failed."""

    async def report() -> int:
        failures = 0
        async for check in examine_installation(settings, postfix_folder):
            failures += check.is_failure
            if as_json:
                print_json(asdict(check))
                continue
            print(f"{check.state:8}{check.part:10}{printable(check.detail)}", flush=True)
            if check.remedy:
                print(f"{'':18}-> {printable(check.remedy)}")
        return failures

    return asyncio.run(report())
