"""Settings for the console."""

from proxy.settings.section import Address, Section, setting


class Web(Section):
    """The console and the JSON API."""

    address: Address = setting("127.0.0.1:10080", "Where the console listens.")
    url: str | None = setting(None, "The console's address as users see it, for links in mail.")
