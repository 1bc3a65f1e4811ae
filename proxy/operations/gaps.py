"""Settings that work, but that a postmaster should be warned of."""

from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter

from proxy.errors import InputError
from proxy.formats.aliases import read_aliases
from proxy.settings import Settings

_IF_UNSET = {
    "local_domains": (
        "every recipient counts as local, nobody is told of held mail, "
        "and checkspam@ does not exist"
    ),
    "clamav.address": "mail is not scanned for viruses",
    "listen.submission_address": (
        "users who sign in from outside trusted_networks count as strangers"
    ),
}


def gaps_in(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each key, with what follows from its value."""
    for key, consequence in _IF_UNSET.items():
        if not attrgetter(key)(settings):
            yield key, f"{key} is unset: {consequence}"
    if settings.actions.trial:
        yield "actions.trial", "actions.trial is on: all mail is delivered unmarked, viruses too"
    with suppress(InputError):  # A table that cannot be read is an error, and reported as one.
        if (file := settings.users.alias_file) and (doubt := read_aliases(file).doubt):
            yield "users.alias_file", doubt
