"""Asks a mail host whether it takes mail for an address, without sending any."""

import asyncio
import secrets
from contextlib import closing, suppress
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_network
from typing import NamedTuple

import aiosmtplib

from proxy.envelope import IPAddress
from proxy.settings import Settings

# Python takes some of these for public. Each holds an IPv4 address, which may be a private one.
_TRANSLATED = tuple(
    map(ip_network, ("::/8", "64:ff9b::/32", "2001::/32", "2002::/16", "fec0::/10"))
)


class Reply(NamedTuple):
    code: int
    text: str

    @property
    def accepts(self) -> bool:
        return 200 <= self.code < 300

    def __str__(self) -> str:
        return " ".join(f"{self.code} {self.text}".split())[:200]


@dataclass
class Talk:
    """The host's replies, as far as we got."""

    helo: Reply | None = None
    mail: Reply | None = None
    rcpt: Reply | None = None
    made_up: Reply | None = None
    """To an address that cannot exist."""
    trouble: str = ""
    """Why the talk broke off."""


def is_public(address: IPAddress) -> bool:
    """Whoever owns a domain chooses its mail host's address, and could point us at our own LAN."""
    if isinstance(address, IPv6Address) and any(address in network for network in _TRANSLATED):
        return False
    return address.is_global and not address.is_multicast


async def probe(host: IPAddress, address: str, settings: Settings) -> Talk:
    """It takes an IP address, not a name, so that the host that was vetted is the one called."""
    talk = Talk()
    client = aiosmtplib.SMTP(
        hostname=str(host),
        port=settings.verify.port,
        local_hostname=settings.hostname,
        start_tls=False,
        timeout=None,
    )
    try:
        with closing(client):
            async with asyncio.timeout(settings.verify.timeout):
                await client.connect()
                await _converse(client, address, settings, talk)
    except TimeoutError:
        talk.trouble = f"{host} did not answer in time"
    except (OSError, aiosmtplib.SMTPException, ValueError) as error:
        talk.trouble = f"{host}: {' '.join(str(error).split())[:200]}"
    return talk


async def _converse(client: aiosmtplib.SMTP, address: str, settings: Settings, talk: Talk) -> None:
    async def say(line: str) -> Reply:
        response = await client.execute_command(line.encode())
        return Reply(response.code, response.message)

    helo = await say(f"EHLO {settings.hostname}")
    talk.helo = await say(f"HELO {settings.hostname}") if helo.code >= 500 else helo
    if talk.helo.accepts and not address.isascii() and "SMTPUTF8" not in talk.helo.text.upper():
        talk.trouble = "the host takes no international addresses"
    elif talk.helo.accepts:
        # Not the null sender, which some hosts refuse.
        sender = settings.verify.mail_from or f"double-bounce@{settings.hostname}"
        talk.mail = await say(f"MAIL FROM:<{sender}>{'' if address.isascii() else ' SMTPUTF8'}")
        if talk.mail.accepts:
            talk.rcpt = await say(f"RCPT TO:<{address}>")
        if talk.rcpt and talk.rcpt.accepts:
            domain = address.rpartition("@")[2]
            talk.made_up = await say(f"RCPT TO:<{secrets.token_hex(10)}@{domain}>")
    with suppress(OSError, aiosmtplib.SMTPException):
        await say("QUIT")
