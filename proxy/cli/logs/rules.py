"""`checkspam logs rules`: the rules by which logs are analysed."""

from dataclasses import asdict
from typing import Annotated

import typer

from proxy.cli.common import JsonOption, new_app, print_json, print_table, settings_of, with_store
from proxy.errors import InputError
from proxy.maillog.detection import rulebook
from proxy.maillog.detection.rules import SOURCES, Blocking, EventField
from proxy.maillog.joining.events import EventKind
from proxy.printable import printable

app = new_app()

Code = Annotated[str, typer.Argument(metavar="CODE")]
Text = str | None


@app.command("list")
def list_rules(ctx: typer.Context, as_json: JsonOption = False) -> None:
    """List the rules, with the site's changes."""
    rules = with_store(settings_of(ctx), rulebook.all_rules, create=False)
    if as_json:
        for rule in rules:
            print_json(asdict(rule) | {"analysis": rule.analysis})
        return
    print_table(
        ("Code", "State", "Analysis", "Blocks", "Fires on"),
        ((r.code, "on" if r.enabled else "off", r.analysis, r.block, r.condition) for r in rules),
    )


@app.command("add", help="Add a signature, or with --window a rule about behaviour.")
@app.command("set", help="Change a rule. An empty value unsets an option.")
def save(
    ctx: typer.Context,
    code: Code,
    sentence: Annotated[Text, typer.Option(help="What the report says.")] = None,
    event: Annotated[Text, typer.Option(help=f"{', '.join(EventKind)}. Unset: attempt.")] = None,
    source: Annotated[Text, typer.Option(help=f"At fault: {', '.join(SOURCES)}.")] = None,
    field: Annotated[Text, typer.Option(help=f"{', '.join(EventField)}.")] = None,
    pattern: Annotated[Text, typer.Option(help="RE2, sought in the field in any case.")] = None,
    limit: Annotated[Text, typer.Option(help="The highest value, length or count allowed.")] = None,
    window: Annotated[Text, typer.Option(help="Seconds over which to count.")] = None,
    same: Annotated[Text, typer.Option(help="Count apart for each value of this field.")] = None,
    distinct: Annotated[Text, typer.Option(help="Count this field's different values.")] = None,
    factor: Annotated[Text, typer.Option(help="Times the source's usual count.")] = None,
    spare_lists: Annotated[bool | None, typer.Option(help="Pass over mailing lists.")] = None,
    block: Annotated[Text, typer.Option(help=f"Block the client: {', '.join(Blocking)}.")] = None,
    block_limit: Annotated[Text, typer.Option(help="Block only past this many in a row.")] = None,
) -> None:
    options = {name: value for name, value in ctx.params.items() if value is not None}
    del options["code"]
    if not options:
        raise InputError("give the rule's options, such as --limit 20; --help lists them")
    act = rulebook.add_rule if ctx.info_name == "add" else rulebook.change_rule
    rule = with_store(settings_of(ctx), lambda store: act(store, code, **options))
    print(printable(f"{rule.code} fires on {rule.condition}"))


@app.command("on", help="Switch a rule on again.")
@app.command("off", help="Switch a rule off.")
def switch(ctx: typer.Context, code: Code) -> None:
    on = ctx.info_name == "on"
    rule = with_store(settings_of(ctx), lambda store: rulebook.change_rule(store, code, enabled=on))
    print(f"{rule.code} is {'on' if on else 'off'}.")


@app.command()
def remove(ctx: typer.Context, code: Code) -> None:
    """Delete a rule of your own, or undo your changes to a shipped one."""
    with_store(settings_of(ctx), lambda store: rulebook.remove_rule(store, code))
    code = code.strip().upper()
    print(f"{code} is as shipped again." if rulebook.is_shipped(code) else f"Removed {code}.")
