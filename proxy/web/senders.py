"""Puts the sender of a mail on a list. The address is the sender's own word, so it is checked."""

import re
from collections.abc import Iterable

from proxy.envelope import domain_of
from proxy.errors import InputError
from proxy.i18n import N_
from proxy.list_entry import parse_entry
from proxy.store import lists
from proxy.store.lists import ListName
from proxy.web.access import RequestContext

# Anything looser could be read as a whole domain or network.
_ONE_MAILBOX = re.compile(r"[\w!#$%&'+/=^`{|}~.-]+@[\w-]+(\.[\w-]+)+")


async def list_sender(
    ctx: RequestContext, address: str, name: ListName, recipients: Iterable[str]
) -> None:
    """Put a sender on the list of the user, of the recipients' domains, or of the site, by role."""
    if not _ONE_MAILBOX.fullmatch(address):
        raise InputError(N_("This mail has no usable sender address."))
    if await ctx.site.local_users.look_up_domain(domain_of(address)):
        raise InputError(N_("The sender's address is one of our own, which spam often forges."))
    domains = {"@" + domain_of(user) for user in recipients} if ctx.account.domains else {""}
    owners = [await ctx.list_owner_named(domain) for domain in sorted(domains)]
    for owner in owners:
        if (await lists.table_of(ctx.store, owner)).get(parse_entry(address), name) is not name:
            raise InputError(N_("The sender is on the other list. Remove them there first."))
    for owner in owners:
        await lists.add(ctx.store, name, [address], owner, move=False)
