"""`checkspam rules`."""

from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import JsonOption, new_app, print_json, print_table, settings_of, with_store
from proxy.formats.sources import read_sources
from proxy.formats.toml import read_toml_text
from proxy.mail import parse
from proxy.printable import printable
from proxy.stages.rules import site
from proxy.stages.rules.matcher import Matcher

app = new_app()

Pack = Annotated[Path, typer.Argument(metavar="FILE", help="A TOML file of [[rule]] tables.")]
RuleCode = Annotated[str, typer.Argument(metavar="CODE")]


@app.command("list")
def list_rules(ctx: typer.Context, as_json: JsonOption = False) -> None:
    """List the shipped rules and the site's own."""
    settings = settings_of(ctx)
    rules = with_store(settings, lambda store: site.site_rules(settings, store), create=False)
    records = [
        {
            "code": each.rule.code.name,
            "enabled": each.enabled,
            "kept_in": each.kept_in,
            "where": each.rule.where,
            "sentence": each.rule.code.sentence,
        }
        for each in rules
    ]
    if as_json:
        print_json(*records)
    else:
        rows = ((record | {"enabled": "on" if record["enabled"] else "off"}) for record in records)
        print_table(
            ["Code", "State", "Kept in", "Where", "Sentence"], ([*r.values()] for r in rows)
        )


@app.command("try")
def try_rules(
    ctx: typer.Context,
    file: Pack,
    sources: Annotated[list[str] | None, typer.Argument(metavar="SOURCE")] = None,
) -> None:
    """Check a file of rules, and show where they fire. Nothing is saved."""
    settings, text = settings_of(ctx), read_toml_text(file)
    rules = with_store(
        settings, lambda store: site.rules_for_site(settings, store, text, str(file)), create=False
    )
    matcher = Matcher(rules)
    mails = fired = 0
    for mail in read_sources(sources) if sources else ():
        findings = list(matcher.findings(parse(mail.raw, settings.limits)))
        mails, fired = mails + 1, fired + bool(findings)
        for finding in findings:
            print(printable(f"{mail.name}: {finding.code.name}: {finding.evidence}"))
    print(f"Valid rules: {len(rules)}." + (f" Fired on {fired} of {mails} mails." if mails else ""))


@app.command()
def add(ctx: typer.Context, file: Pack) -> None:
    """Add a file's rules to the store, or replace those with the same code."""
    settings, text = settings_of(ctx), read_toml_text(file)
    codes = with_store(settings, lambda store: site.save_rules(settings, store, text, str(file)))
    print(f"Saved {', '.join(codes)}.")


@app.command()
def remove(ctx: typer.Context, code: RuleCode) -> None:
    """Remove a rule from the store."""
    settings = settings_of(ctx)
    with_store(settings, lambda store: site.remove_rule(settings, store, code))
    print(f"Removed {code.upper()}.")


@app.command()
def on(ctx: typer.Context, code: RuleCode) -> None:
    """Switch a rule on."""
    _switch(ctx, code, enabled=True)


@app.command()
def off(ctx: typer.Context, code: RuleCode) -> None:
    """Switch a rule off."""
    _switch(ctx, code, enabled=False)


def _switch(ctx: typer.Context, code: str, *, enabled: bool) -> None:
    settings = settings_of(ctx)
    with_store(settings, lambda store: site.switch_rule(settings, store, code, enabled))
    print(f"{code.upper()} is {'on' if enabled else 'off'}.")
