"""Asks a mail host whether it takes mail for an address, without sending any."""

import asyncio
import secrets
from contextlib import closing, suppress
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_network

import aiosmtplib

from proxy.envelope import IPAddress
from proxy.reply import Reply
from proxy.settings import Settings

# Python takes some of these for public. Each holds an IPv4 address, which may be a private one.
_TRANSLATED = tuple(
    map(ip_network, ("::/8", "64:ff9b::/32", "2001::/32", "2002::/16", "fec0::/10"))
)


@dataclass
class Transcript:
    """The host's replies, as far as we got."""

    helo: Reply | None = None
    mail: Reply | None = None
    rcpt: Reply | None = None
    catch_all: Reply | None = None
    """The reply to RCPT for an address that cannot exist."""
    failure: str = ""
    """Why the session broke off."""


def is_public(address: IPAddress) -> bool:
    """Whether the address is on the internet. A domain's owner could point its MX at our LAN."""
    if isinstance(address, IPv6Address) and any(address in network for network in _TRANSLATED):
        return False
    return address.is_global and not address.is_multicast


async def probe(host: IPAddress, address: str, settings: Settings) -> Transcript:
    """Ask the host about the address. It is given by IP, so that we call the one we checked."""
    transcript = Transcript()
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
                await _converse(client, address, settings, transcript)
    except TimeoutError:
        transcript.failure = f"{host} did not answer in time"
    except (OSError, aiosmtplib.SMTPException, ValueError) as error:
        transcript.failure = f"{host}: {' '.join(str(error).split())[:200]}"
    return transcript


async def _converse(
    client: aiosmtplib.SMTP, address: str, settings: Settings, transcript: Transcript
) -> None:
    async def say(line: str) -> Reply:
        response = await client.execute_command(line.encode())
        return Reply(response.code, response.message)

    helo = await say(f"EHLO {settings.hostname}")
    transcript.helo = await say(f"HELO {settings.hostname}") if helo.code >= 500 else helo
    if (
        transcript.helo.accepted
        and not address.isascii()
        and "SMTPUTF8" not in transcript.helo.text.upper()
    ):
        transcript.failure = "the host takes no international addresses"
    elif transcript.helo.accepted:
        # Not the null sender, which some hosts refuse.
        sender = settings.verify.mail_from or f"double-bounce@{settings.hostname}"
        transcript.mail = await say(
            f"MAIL FROM:<{sender}>{'' if address.isascii() else ' SMTPUTF8'}"
        )
        if transcript.mail.accepted:
            transcript.rcpt = await say(f"RCPT TO:<{address}>")
        if transcript.rcpt and transcript.rcpt.accepted:
            domain = address.rpartition("@")[2]
            transcript.catch_all = await say(f"RCPT TO:<{secrets.token_hex(10)}@{domain}>")
    with suppress(OSError, aiosmtplib.SMTPException):
        await say("QUIT")
