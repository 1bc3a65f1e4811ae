"""Settings for the quarantine summary."""

from proxy.settings.section import Section, setting


class Summary(Section):
    """The mail that lists a user's held mail."""

    everyone: bool = setting(False, "Send it to all users but those who switch it off.")
    release_links: bool | None = setting(
        None, "Give each spam a link that releases it without a sign-in. Unset: as `everyone`."
    )
    link_days: float = setting(14, "Days that such a link works.", gt=0)

    @property
    def has_release_links(self) -> bool:
        return self.everyone if self.release_links is None else self.release_links
