"""Settings for the classifiers and their training."""

from proxy.settings.section import Section


class Learn(Section):
    """Learn."""


class Bulk(Section):
    """Bulk."""
