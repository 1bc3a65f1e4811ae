"""Settings for reading a mail's content."""

from proxy.settings.section import Section


class Limits(Section):
    """Limits."""


class Attachments(Section):
    """Attachments."""
