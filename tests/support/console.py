"""A console with accounts of each role, and ways to put mail into its history and quarantine."""

import re
import time
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

import httpx
from argon2 import PasswordHasher
from argon2.profiles import CHEAPEST

from proxy.disposition import Disposition, Status
from proxy.envelope import Client, Envelope, Recipient
from proxy.filter.history import HistoryWriter
from proxy.filter.job import new_mail_id
from proxy.operations import accounts
from proxy.reply import Reply
from proxy.store import accounts as stored
from proxy.store import quarantine
from proxy.store.accounts import Role
from proxy.store.quarantine import HeldCopy, HeldMail
from proxy.web.server import open_console

ADMIN, USER, OTHER = "postmaster@example.com", "user@example.com", "other@example.com"
GUEST, OTHER_GUEST = "guest@example.net", "guest@example.org"
DOMAIN_ADMIN, THEIR_DOMAIN = "boss@shop.example", "shop.example"
ROLES = {
    ADMIN: Role.ADMIN,
    USER: Role.USER,
    OTHER: Role.USER,
    GUEST: Role.GUEST,
    OTHER_GUEST: Role.GUEST,
}
PASSWORD = "correct horse 电池"
GTUBE = "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"

_CHEAP_HASH = PasswordHasher.from_parameters(CHEAPEST).hash(PASSWORD)


@dataclass
class Browser:
    """Fills in the console's forms over HTTP, with its cookie and its CSRF token."""

    http: httpx.AsyncClient

    async def get(self, path, **query):
        return await self.http.get(path, params=query or None, follow_redirects=True)

    async def csrf(self):
        return re.search(r'name="csrf" value="(\w+)"', (await self.get("/account")).text)[1]

    async def post(self, path, files=None, back="/account", **fields):
        data = {"csrf": await self.csrf(), "back": back} | fields
        return await self.http.post(path, data=data, files=files, follow_redirects=True)

    async def sign_in(self, name, password=PASSWORD, back="/account"):
        return await self.post("/sign-in", name=name, password=password, back=back)


class Console:
    def __init__(self, app, stack):
        self.app = app
        self.pipeline = app.state.pipeline
        self.store = self.pipeline.site.store
        self._stack = stack

    async def http(self, client="192.0.2.1", url="http://console.example.com", **headers):
        transport = httpx.ASGITransport(self.app, client=(client, 50000))
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        http = httpx.AsyncClient(transport=transport, base_url=url, headers=headers)
        return await self._stack.enter_async_context(http)

    async def api(self, name):
        return await self.http(Authorization=f"Bearer {await accounts.new_token(self.store, name)}")

    async def browser(self, name=None, **options):
        browser = Browser(await self.http(**options))
        if name:
            assert (await browser.sign_in(name)).url.path == "/account"
        return browser

    async def receive(self, raw, *to, held=None, sender="sender@example.net", queue_id=None):
        """Judge and record a mail, and give its id. `held` is the outcome that holds it."""
        recipients = tuple(map(Recipient, to or (USER,)))
        envelope = Envelope(sender, recipients, client=Client(), queue_id=queue_id)
        scan_result, mail_id = await self.pipeline.scan(raw, envelope), new_mail_id()
        delivered = Disposition(Status.DELIVERED, Reply(250, "2.0.0 Ok: queued as 4Xk2"))
        disposition = Disposition(Status.QUARANTINED) if held else delivered
        async with HistoryWriter(self.store) as history:
            history.add(mail_id, scan_result, {each.address: disposition for each in recipients})
        if held:
            copies = tuple(self._copy(scan_result, *each, held) for each in enumerate(recipients))
            message = scan_result.case.message
            about = (sender, message.author.address, message.subject, len(raw))
            await quarantine.hold(self.store, HeldMail(mail_id, time.time(), *about, copies), raw)
        return mail_id

    def _copy(self, scan_result, number, recipient, outcome):
        theirs = scan_result.for_recipient(recipient.address)
        owner = self.pipeline.site.local_users.user_of(recipient.address)
        return HeldCopy(number, recipient, owner, outcome, outcome, theirs.score, theirs.reasons)


@asynccontextmanager
async def console_for(settings):
    async with open_console(settings) as app, AsyncExitStack() as stack:
        console = Console(app, stack)
        for name, role in ROLES.items():
            await stored.add(console.store, name, role, password_hash=_CHEAP_HASH)
        role, domains = Role.DOMAIN_ADMIN, [THEIR_DOMAIN]
        await stored.add(
            console.store, DOMAIN_ADMIN, role, password_hash=_CHEAP_HASH, domains=domains
        )
        yield console
