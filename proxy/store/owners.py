"""Keeps `LocalUsers`, and the owners of stored mail, in step with the accounts."""

from collections.abc import Mapping

from sqlalchemy import select

from proxy.local_users import LocalUsers
from proxy.settings import Settings
from proxy.store import accounts, revisions
from proxy.store.database import Store
from proxy.store.history import deliveries
from proxy.store.quarantine import copies


async def local_users_of(settings: Settings, store: Store) -> LocalUsers:
    local_users = LocalUsers(settings)
    await follow_accounts(store, local_users)
    return local_users


async def follow_accounts(
    store: Store, local_users: LocalUsers, latest: Mapping[str, int] | None = None
) -> None:
    """Read the accounts again if they have changed. `latest` spares a query for the revisions."""
    latest = await revisions.current(store) if latest is None else latest
    if (revision := latest.get(accounts.TOPIC, 0)) != local_users.accounts_revision:
        local_users.set_accounts(await accounts.names(store), revision)


async def current_user(store: Store, local_users: LocalUsers, address: str) -> str:
    """Return an address's user by the present accounts, after reassigning their mail."""
    await follow_accounts(store, local_users)
    await reassign_mail(store, local_users, user := await local_users.look_up_user(address))
    return user


async def reassign_mail(store: Store, local_users: LocalUsers, user: str) -> None:
    """Give to each account the copies that were filed under another user before it was made.

    Call it before a user's mail is read: a filter may have filed such a copy a moment ago, and an
    older release filed all of them so. It costs no query unless such an account concerns `user`.
    """
    if not (owners := local_users.owners_to_check(user)):
        return
    held = select(copies.c.id, copies.c.number, copies.c.owner, copies.c.recipient)
    recorded = select(deliveries.c.owner, deliveries.c.recipient).distinct()
    changes = []
    async with store.reading() as connection:
        held_rows = [*await connection.execute(held.where(copies.c.owner.in_(owners)))]
        recorded_rows = [*await connection.execute(recorded.where(deliveries.c.owner.in_(owners)))]
    recipients = {row.recipient[0] for row in held_rows} | {row.recipient for row in recorded_rows}
    await local_users.prefetch(recipients)
    for mail_id, number, owner, (recipient, *_) in held_rows:
        if account := local_users.rightful_owner(recipient, owner):
            copy = copies.update().filter_by(id=mail_id, number=number)
            changes.append(copy.values(owner=account))
    for owner, recipient in recorded_rows:
        if account := local_users.rightful_owner(recipient, owner):
            alike = deliveries.update().filter_by(owner=owner, recipient=recipient)
            changes.append(alike.values(owner=account))
    if changes:
        async with store.writing() as connection:
            for change in changes:
                await connection.execute(change)
