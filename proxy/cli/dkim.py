"""`checkspam dkim`."""

from typing import Annotated, Any

import typer

from proxy.auth.signing import Algorithm
from proxy.cli.common import JsonOption, new_app, print_json, settings_of, warn, with_store
from proxy.errors import InputError
from proxy.local_users import LocalUsers
from proxy.operations import dkim_keys
from proxy.store.dkim_keys import KeyState, PublicKey, public_keys
from proxy.times import iso, readable

app = new_app()

_MAX_STRING = 255  # RFC 1035 section 3.3.

Domain = Annotated[str, typer.Argument(metavar="DOMAIN", help="The domain in From.")]


@app.command()
def create(
    ctx: typer.Context,
    domain: Domain,
    algorithm: Annotated[
        Algorithm, typer.Option(case_sensitive=False, help="Many receivers know only rsa.")
    ] = Algorithm.RSA,
    as_json: JsonOption = False,
) -> None:
    """Make a key and print its DNS record. To rotate a key, create and activate another."""
    settings, domain = settings_of(ctx), dkim_keys.domain_named(domain)
    if not LocalUsers(settings).is_local(f"postmaster@{domain}"):
        warn(f"{domain} is not in local_domains")
    key = with_store(settings, lambda store: dkim_keys.create(store, domain, algorithm))
    if as_json:
        print_json(_summary(key))
    else:
        print(f"; Publish this record, and then run: checkspam dkim activate {domain}")
        print(_zone_entry(key))


@app.command()
def activate(
    ctx: typer.Context,
    domain: Domain,
    unchecked: Annotated[
        bool, typer.Option("--no-dns-check", help="If this machine cannot see your public DNS.")
    ] = False,
) -> None:
    """Start signing with the new key, once DNS shows its record."""
    settings, domain = settings_of(ctx), dkim_keys.domain_named(domain)
    faults = with_store(
        settings,
        lambda store: dkim_keys.activate(settings, store, domain, check_dns=not unchecked),
        create=False,
    )
    keys = with_store(settings, lambda store: public_keys(store, domain), create=False)
    for key in keys:
        if key.state is KeyState.ACTIVE:
            print(f"{key.name} signs the mail of {domain}.")
        elif key.state is KeyState.RETIRED:
            print(f"{key.name} is retired. Keep its record until a week after {_since(key)}.")
    if problems := [fault for fault in faults.values() if fault]:
        advice = f"publish what `checkspam dkim list {domain}` shows, and try again"
        raise InputError(f"not activated: {'; '.join(problems)}: {advice}")
    if all(key.algorithm != Algorithm.RSA for key in keys if key.state is KeyState.ACTIVE):
        warn("many receivers cannot verify Ed25519, so activate an RSA key too")


@app.command("list")
def list_keys(
    ctx: typer.Context,
    domain: Annotated[str | None, typer.Argument(metavar="DOMAIN", help="Only this one.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Show each key's state and DNS record."""
    wanted = None if domain is None else dkim_keys.domain_named(domain)
    keys = with_store(settings_of(ctx), lambda store: public_keys(store, wanted), create=False)
    if as_json:
        print_json(*map(_summary, keys))
        return
    entries = (f"; {key.state} since {_since(key)}\n{_zone_entry(key)}" for key in keys)
    print("\n\n".join(entries) or "There is no key.")


@app.command()
def remove(
    ctx: typer.Context,
    domain: Domain,
    selector: Annotated[str | None, typer.Option(metavar="NAME", help="Only this key.")] = None,
) -> None:
    """Erase a domain's keys, and stop signing with them."""
    domain = dkim_keys.domain_named(domain)
    removed = with_store(
        settings_of(ctx), lambda store: dkim_keys.remove(store, domain, selector), create=False
    )
    for key in removed:
        print(f"Removed {key.name}.")


def _summary(key: PublicKey) -> dict[str, Any]:
    names = ("domain", "selector", "algorithm", "state", "name", "txt")
    return {name: getattr(key, name) for name in names} | {"since": iso(key.since)}


def _zone_entry(key: PublicKey) -> str:
    starts = range(0, len(key.txt), _MAX_STRING)
    strings = " ".join(f'"{key.txt[start : start + _MAX_STRING]}"' for start in starts)
    return f"{key.name}. IN TXT ( {strings} )"


def _since(key: PublicKey) -> str:
    return readable(key.since, seconds=False)
