"""Settings for the servers that we ask about a mail."""

from proxy.settings.section import Section, setting


class Clamav(Section):
    """The virus scanner."""

    address: str | None = setting(None, "clamd's Unix socket, or HOST:PORT. Unset: no scan.")


class Dns(Section):
    """DNS look-ups."""

    enabled: bool = setting(True, "False: no look-up of any kind.")
    nameservers: tuple[str, ...] = setting((), "ADDRESS or ADDRESS:PORT each. Unset: the system's.")


class Dnsbl(Section):
    """DNS block lists."""

    zones: tuple[str, ...] = setting((), "Well-known zones bring their own return codes.")


class Auth(Section):
    """SPF, DKIM, DMARC and ARC."""


class Spamd(Section):
    """A running SpamAssassin, as one more opinion."""


class Verify(Section):
    """Address verification."""
