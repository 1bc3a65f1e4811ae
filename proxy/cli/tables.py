"""`checkspam tables`."""

import signal
import sys
from typing import Annotated

import typer

from proxy.cli.common import JsonOption, new_app, print_json, settings_of
from proxy.errors import InputError
from proxy.local_users import LocalUsers
from proxy.postfix.service import LookupService
from proxy.printable import printable

app = new_app()


@app.command()
def show(
    ctx: typer.Context,
    addresses: Annotated[list[str], typer.Argument(metavar="ADDR...")],
    as_json: JsonOption = False,
) -> None:
    """Show whether an address is local, whose it is, and who its members are."""
    local_users = LocalUsers(settings_of(ctx))
    for address in addresses:
        is_local = local_users.is_local(address)
        user = local_users.user_of(address) if is_local else None
        members = local_users.members_of(address) if is_local else []
        if as_json:
            print_json({"address": address, "local": is_local, "user": user, "members": members})
            continue
        answer = f"a group of {', '.join(members)}" if members else f"the user {user}"
        print(printable(f"{address}: {answer if is_local else 'not local'}"))


@app.command()
def serve(ctx: typer.Context) -> None:
    """Ask Postfix's tables on behalf of the filter, which may not read their passwords."""
    settings = settings_of(ctx).postfix
    if not settings.socket:
        raise InputError("postfix.socket is unset, so nothing would ask this service")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with LookupService(settings.socket, settings) as service:
        service.serve_forever()
