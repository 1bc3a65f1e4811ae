"""Settings for our own addresses."""

from proxy.settings.section import Section


class Mailboxes(Section):
    """Mailboxes."""
