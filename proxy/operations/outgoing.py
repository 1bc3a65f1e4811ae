"""What an administrator does about an account's outgoing mail, by command or in the console."""

from dataclasses import dataclass, field

from proxy.delivery import release
from proxy.delivery.outgoing_notices import allow_alert
from proxy.errors import InputError, TemporaryError
from proxy.i18n import N_
from proxy.i18n.phrases import Phrase
from proxy.local_users import LocalUsers
from proxy.settings import Settings
from proxy.settings.outgoing import MAX_RECIPIENTS
from proxy.store import outgoing, quarantine
from proxy.store.database import Store
from proxy.store.outgoing import Limits, Usage
from proxy.store.quarantine import HeldMail


@dataclass(frozen=True, slots=True)
class Sender:
    """An account that has sent mail lately, has mail held, or has limits of its own."""

    account: str
    held: int
    """Its mails in quarantine."""
    sent: Usage
    limits: Limits
    """Those that apply."""
    own_limits: Limits


@dataclass(slots=True)
class Released:
    """What became of an account's held mail."""

    count: int = 0
    dangerous: int = 0
    """Mails that stay held, since they are infected, banned or unchecked."""
    errors: dict[str, InputError | TemporaryError] = field(default_factory=dict)
    """By a mail's id, why it stays held."""


async def account_named(local_users: LocalUsers, name: str) -> str:
    """An account is a login, which may lack a domain, or else a sender or a client."""
    if len(name.split()) != 1 or not name.strip().isprintable() or not name.strip("<>@ "):
        raise InputError(N_("Give one login or mail address."))
    return await local_users.look_up_user(name)


async def senders(settings: Settings, store: Store) -> list[Sender]:
    """Those with held mail come first, and then the busiest."""
    held = await quarantine.outgoing_by_account(store)
    sent, own = await outgoing.usage_by_account(store), await outgoing.limits_by_account(store)
    site, found = outgoing.site_limits(settings), []
    for name in {*held, *sent, *own}:
        limits, usage = own.get(name, Limits()), sent.get(name, Usage())
        found.append(Sender(name, held.get(name, 0), usage, limits.over(site), limits))
    return sorted(found, key=lambda each: (-each.held, -each.sent.day, each.account))


async def set_limits(store: Store, account: str, limits: Limits) -> None:
    if not all(0 <= (each or 0) <= MAX_RECIPIENTS for each in (limits.per_hour, limits.per_day)):
        raise InputError(Phrase("a limit should be from 0 to {most}", most=MAX_RECIPIENTS))
    await outgoing.set_limits(store, account, limits)
    await allow_alert(store, account)


async def release_all(settings: Settings, store: Store, account: str) -> Released:
    """Release the account's outgoing mail, oldest first. Dangerous mail is released one by one."""
    released = Released()
    async with release.open_releaser(store, settings) as releaser:
        for mail in await _held(store, account):
            if any(copy.is_dangerous for copy in mail.copies):
                released.dangerous += 1
                continue
            try:
                await releaser.release(mail, mail.copies)
                released.count += 1
            except InputError as error:
                released.errors[mail.id] = error
            except TemporaryError as error:
                released.errors[mail.id] = error
                break  # Each of the rest would wait for the same server.
    await allow_alert(store, account)
    return released


async def delete_all(store: Store, account: str) -> int:
    mails = await _held(store, account)
    for mail in mails:
        await release.delete_copies(store, mail, mail.copies)
    await allow_alert(store, account)
    return len(mails)


async def _held(store: Store, account: str) -> list[HeldMail]:
    if mails := await quarantine.outgoing_of(store, account):
        return mails
    raise release.NotHeld(Phrase("no outgoing mail of {account} is held", account=account))
