"""Settings for the servers that we ask about a mail."""

from ipaddress import ip_address
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from proxy.settings.section import Domain, HostPort, Section, setting


def _socket_or_port(text: str) -> str:
    text = text.strip().removeprefix("unix:")
    try:
        return text if text.startswith("/") else str(HostPort.parse(text))
    except ValueError:
        raise ValueError(f"{text!r} is neither a socket's full path nor HOST:PORT") from None


def _name_server(text: str) -> str:
    text = text.strip()
    try:
        return str(HostPort(str(ip_address(text.strip("[]"))), 53))
    except ValueError:
        pass
    try:
        server = HostPort.parse(text)
        ip_address(server.host)
    except ValueError:
        raise ValueError(f"{text!r} is not an IP address, with or without :PORT") from None
    return str(server)


def _unset_if_empty(value: object) -> object:
    return value or None


Server = Annotated[
    Annotated[str, AfterValidator(_socket_or_port)] | None, BeforeValidator(_unset_if_empty)
]


class Clamav(Section):
    """The virus scanner."""

    address: Server = setting(None, "clamd's Unix socket, or HOST:PORT. Unset: no scan.")
    timeout: float = setting(90, "Seconds for one scan; then the mail is deferred.", gt=0, le=300)


class Dns(Section):
    """DNS look-ups."""

    enabled: bool = setting(True, "False: no look-up of any kind.")
    nameservers: tuple[Annotated[str, AfterValidator(_name_server)], ...] = setting(
        (), "ADDRESS or ADDRESS:PORT each. Unset: the system's."
    )
    timeout: float = setting(3, "Seconds for one look-up, retries included.", gt=0)


class Dnsbl(Section):
    """DNS block lists."""

    zones: tuple[str, ...] = setting(
        (),
        "Lists that are asked about the client's address. Well-known lists of domains also work "
        "here. `ZONE=127.0.0.[2..4;9]` chooses which answers count.",
    )
    domain_zones: tuple[str, ...] = setting(
        (), "Lists that are asked about the domains of the sender and the links."
    )


class Auth(Section):
    """SPF, DKIM, DMARC and ARC."""

    timeout: float = setting(
        6, "Seconds for all four checks. An unfinished check gives the result unknown.", gt=0, le=30
    )
    trusted_servers: tuple[Domain, ...] = setting(
        (),
        "Servers whose Authentication-Results we take in place of our own checks. Name one only "
        "if all mail passes it, and it removes incoming fields that bear its name.",
    )
    trusted_sealers: tuple[Domain, ...] = setting(
        (), "Forwarders and mailing lists whose ARC seal excuses a DMARC failure."
    )
    correspondent_days: float = setting(
        365, "Days that we remember whom our users wrote to. 0: we do not.", ge=0
    )


class Spamd(Section):
    """A running SpamAssassin, as one more opinion."""

    address: Server = setting(None, "spamd's Unix socket, or HOST:PORT. Unset: it is not asked.")
    max_size: int = setting(500_000, "Bytes above which a mail is not sent to it.", gt=0)


class Verify(Section):
    """Address verification."""

    probe: bool = setting(False, "Whether to ask an address's mail host, over SMTP.")
    senders: bool = setting(False, "Whether `serve` verifies outside senders in the background.")
    mail_from: str | None = setting(None, "The probes' sender. Unset: `double-bounce@` our name.")
    port: int = setting(25, "The port that probes go to.", ge=1, le=65535)
    allow_private: bool = setting(False, "Whether probes may go to private and loopback addresses.")
    timeout: float = setting(20, "Seconds for the talk with one mail host.", gt=0)
    probes_per_hour: int = setting(120, "Probes an hour, by the whole site.", ge=1)
    probes_per_domain: int = setting(10, "Probes an hour to one domain.", ge=1)
    valid_days: float = setting(30, "Days that a `valid` result is kept.", gt=0)
    invalid_days: float = setting(3, "Days that an `invalid` result is kept.", gt=0)
