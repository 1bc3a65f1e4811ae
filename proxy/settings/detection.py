"""Settings for the forgery and links stages."""

from proxy.settings.section import Section


class Forgery(Section):
    """Forgery."""


class Links(Section):
    """Links."""
