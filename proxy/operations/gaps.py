"""Settings that work, but that a postmaster should be warned of."""

from collections.abc import Iterator

from proxy.settings import Settings


def gaps_in(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each key, with what follows from its value."""
    if not settings.local_domains:
        yield (
            "local_domains",
            (
                "local_domains is unset: every recipient counts as local, nobody is told of held "
                "mail, and checkspam@ does not exist"
            ),
        )
    if not settings.clamav.address:
        yield "clamav.address", "clamav.address is unset: mail is not scanned for viruses"
    if not settings.listen.submission_address:
        yield (
            "listen.submission_address",
            (
                "listen.submission_address is unset: users who sign in from outside "
                "trusted_networks count as strangers"
            ),
        )
    if settings.actions.trial:
        yield "actions.trial", "actions.trial is on: all mail is delivered unmarked, viruses too"
