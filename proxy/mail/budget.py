"""Counts the work on one mail against the limits."""

from functools import cache

from proxy.settings.content import Limits


@cache
def default_limits() -> Limits:
    return Limits()


class Budget:
    """What is left of each limit. A mail that passes one gets `actions.limit`."""

    def __init__(self, limits: Limits | None = None) -> None:
        self.limits = limits or default_limits()
        self.exceeded: str | None = None
        """The name in `[limits]` of the first limit that was passed."""
        self.keeps_content = False
        """Whether each file is unpacked to its end, and kept in `File.content`."""
        self.search_bytes = self.limits.archive_bytes // 2
        """How much more of the files is read only to find an archive behind their content."""
        self.page_bytes = self.limits.html_bytes
        """How much more of the web pages in archives is kept in `File.page`."""
        self._left: dict[str, int] = vars(self.limits).copy()

    def left(self, limit: str) -> int:
        return max(0, self._left[limit])

    def spend(self, limit: str, amount: int = 1) -> bool:
        """Count something against a limit, and say whether it is still within it."""
        left = self._left[limit] = self._left[limit] - amount
        if left < 0:
            self.exceed(limit)
        return left >= 0

    def allows(self, limit: str, value: int) -> bool:
        if value <= getattr(self.limits, limit):
            return True
        self.exceed(limit)
        return False

    def exceed(self, limit: str) -> None:
        self.exceeded = self.exceeded or limit


class PartlyRead(Exception):
    """A reader has given all that it found, but did not reach the end of its file."""


class Allowance:
    """Work that the files of one kind share. Running out holds no mail, but gives a finding."""

    def __init__(self, amount: int) -> None:
        self.left = amount

    def spend(self, amount: int) -> None:
        """Raises PartlyRead, and spends nothing, if there is not so much left."""
        if amount > self.left:
            raise PartlyRead
        self.left -= amount
