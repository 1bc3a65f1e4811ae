"""`checkspam users`."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from proxy.cli.common import (
    JsonOption,
    counted,
    new_app,
    print_json,
    print_table,
    settings_of,
    user_named,
    warn,
    with_store,
)
from proxy.errors import InputError
from proxy.i18n import N_
from proxy.local_users import LocalUsers
from proxy.operations import users
from proxy.operations.policy import change_policy, domain_named
from proxy.settings import Settings
from proxy.store import audit
from proxy.store.database import Store
from proxy.store.users import Profile, all_profiles, profile_of

app = new_app()

Address = Annotated[str, typer.Argument(metavar="ADDR")]
_SITE = "site"


@app.command("list")
def list_users(ctx: typer.Context, as_json: JsonOption = False) -> None:
    """List the choices of everyone who has made any."""
    settings = settings_of(ctx)
    _print(settings, with_store(settings, all_profiles, create=False), as_json)


@app.command()
def show(ctx: typer.Context, address: Address, as_json: JsonOption = False) -> None:
    """Show one user's choices."""
    settings = settings_of(ctx)
    owner = user_named(settings, address)
    profile = with_store(settings, lambda store: profile_of(store, owner), create=False)
    _print(settings, [profile], as_json)


@app.command("set")
def change(
    ctx: typer.Context,
    address: Address,
    threshold: Annotated[
        str | None, typer.Option(help="The score from which mail is spam, or `site`.")
    ] = None,
    language: Annotated[str | None, typer.Option(help="en, zh_CN, zh_TW, or `site`.")] = None,
    languages: Annotated[
        str | None, typer.Option(help="The languages of their good mail, as en,zh; or `site`.")
    ] = None,
    personal_weight: Annotated[
        str | None, typer.Option(help="auto, off, table, or a number from 0 to 1.")
    ] = None,
    wanted_kinds: Annotated[
        str | None, typer.Option(help="Kinds of spam not to filter, with commas; or `none`.")
    ] = None,
    summary: Annotated[bool | None, typer.Option(help="Mail the quarantine summary.")] = None,
    block_reported: Annotated[
        bool | None, typer.Option(help="Block the sender of mail that they mark as spam.")
    ] = None,
) -> None:
    """Change a user's choices, or with @DOMAIN the threshold and languages of a domain."""
    settings = settings_of(ctx)
    plain = {
        "personal_weight": personal_weight,
        "summary": summary,
        "block_reported": block_reported,
    }
    changes: dict[str, Any] = {key: value for key, value in plain.items() if value is not None}
    if threshold is not None:
        changes["threshold"] = _threshold(threshold)
    if language is not None:
        changes["language"] = None if language == _SITE else language
    if languages is not None:
        changes["languages"] = [] if languages == _SITE else [languages]
    if wanted_kinds is not None:
        changes["wanted_kinds"] = [k for k in wanted_kinds.replace(",", " ").split() if k != "none"]
    if address.strip().startswith("@"):
        _change_domain(settings, domain_named(address), changes)
        return
    owner = user_named(settings, address)
    profile = with_store(
        settings, lambda store: users.change_profile(settings, store, owner, **changes)
    )
    if not LocalUsers(settings).is_local(owner):
        warn(f"{owner} is not in a local domain, so these choices apply to no mail")
    _print(settings, [profile], as_json=False)


@app.command()
def erase(
    ctx: typer.Context,
    address: Address,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Erase a user's history, held mail, lists, training, account and choices."""
    settings = settings_of(ctx)
    owner = user_named(settings, address)
    if not yes:
        typer.confirm(f"Erase all data of {owner}, held mail included?", abort=True)
    erased = with_store(settings, lambda store: users.erase(settings, store, owner))
    print(f"Erased {counted(erased)}.")


def _change_domain(settings: Settings, domain: str, changes: dict[str, Any]) -> None:
    values = {}
    for name, value in changes.items():
        if name == "threshold":
            values["score.spam"] = value
        elif name == "language":
            values[name] = users.language_named(value)
        elif name == "languages":
            values[name] = list(users.languages_named(value)) or None
        else:
            raise InputError(f"only a user has --{name.replace('_', '-')}, not a domain")

    async def work(store: Store) -> list[str]:
        if told := await change_policy(settings, store, domain, values):
            await audit.record(store, audit.COMMAND_LINE, N_("Changed the policy"), ", ".join(told))
        return told

    print("\n".join(with_store(settings, work)) or "Nothing changed.")


def _threshold(text: str) -> float | None:
    try:
        return None if text == _SITE else float(text)
    except ValueError:
        raise InputError(f"the threshold should be a number or `site`, not {text!r}") from None


def _print(settings: Settings, profiles: list[Profile], as_json: bool) -> None:
    profiles = [profile.in_effect(settings) for profile in profiles]
    if as_json:
        print_json(*map(asdict, profiles))
    elif not profiles:
        print("No user has made a choice yet.")
    else:
        headings = ("User", "Threshold", "Language", "Weight", "Wanted kinds", "Summary")
        print_table((*headings, "Block reported", "Languages"), map(_row, profiles))


def _row(profile: Profile) -> tuple[object, ...]:
    return (
        *(profile.owner, profile.threshold or _SITE, profile.language or _SITE),
        *(profile.personal_weight, ", ".join(profile.wanted_kinds) or "none"),
        *("yes" if chosen else "no" for chosen in (profile.summary, profile.block_reported)),
        ", ".join(profile.languages) or _SITE,
    )
