"""`checkspam policy`."""

from dataclasses import asdict
from typing import Annotated

import typer

from proxy.cli.common import (
    JsonOption,
    new_app,
    print_json,
    print_table,
    settings_of,
    warn,
    with_store,
)
from proxy.envelope import domain_of
from proxy.local_users import LocalUsers
from proxy.operations.policy import as_text, domain_named, is_local_domain
from proxy.operations.users import find_user
from proxy.policy import SettingInForce, Source, load_policies
from proxy.printable import printable
from proxy.store import lists
from proxy.store.database import Store
from proxy.store.users import profile_of

app = new_app()

_SOURCES = {
    Source.DEFAULT: "default",
    Source.SITE_FILE: "site, in the settings file",
    Source.SITE_CONSOLE: "site, in the console",
    Source.DOMAIN_FILE: "domain {domain}, in the settings file",
    Source.DOMAIN_CONSOLE: "domain {domain}, in the console",
    Source.USER: "user",
}
_LONGEST_LIST = 8


@app.command()
def policy(
    ctx: typer.Context,
    name: Annotated[
        str, typer.Argument(metavar="ADDR|DOMAIN", help="Without one, the site's policy.")
    ] = "",
    as_json: JsonOption = False,
) -> None:
    """Show the policy for an address or a domain, and where each value comes from."""
    settings, name = settings_of(ctx), name.strip().strip("<>")
    is_address = "@" in name[1:]
    domain = name and domain_named(domain_of(name) if is_address else name)

    async def read(store: Store) -> tuple[str, list[SettingInForce], dict[str, int]]:
        if domain and not await is_local_domain(LocalUsers(settings), domain):
            warn(f"{domain} is not a local domain, so this policy does not apply to its mail")
        user = await find_user(settings, store, name) if is_address else ""
        profile = await profile_of(store, user) if user else None
        domains = filter(None, (domain, domain_of(user)))
        owners = (lists.SITE, *map(lists.owner_for_domain, domains), user)
        entries = {owner or "site": len(await lists.table_of(store, owner)) for owner in owners}
        return user, (await load_policies(settings, store)).explain(domain, profile), entries

    user, values, entries = with_store(settings, read, create=False)
    if as_json:
        in_force = list(map(asdict, values))
        print_json({"user": user, "domain": domain, "values": in_force, "list_entries": entries})
        return
    alias = f", which is mail for {user}" if user and user != name.lower() else ""
    print(printable(f"The policy for {name or 'the site'}{alias}:"))
    print_table(("Setting", "Value", "From"), map(_row, values))
    counts = ", ".join(f"{count} for {owner}" for owner, count in entries.items())
    print(printable(f"Entries on the allow and block lists: {counts}."))


def _row(each: SettingInForce) -> tuple[str, str, str]:
    text = as_text(each.value)
    if isinstance(each.value, tuple) and len(each.value) > _LONGEST_LIST:
        text = f"{len(each.value)} entries; see --json"
    return each.setting, text, _SOURCES[each.source].format(domain=each.domain)
