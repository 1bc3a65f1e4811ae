"""Settings for Postfix log analysis."""

from proxy.settings.section import Section


class Logs(Section):
    """Logs."""
