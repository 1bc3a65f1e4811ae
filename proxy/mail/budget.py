"""The account of what reading one mail may still cost, and of what was wrong with it."""

from functools import cache

from proxy.settings.content import Limits


@cache
def default_limits() -> Limits:
    return Limits()


class Budget:
    def __init__(self, limits: Limits | None = None) -> None:
        self.limits = limits or default_limits()
        self.exceeded: str | None = None
        """The name in `[limits]` of the first limit that was passed."""
        self.defects: set[str] = set()
        self._spent: dict[str, int] = {}

    def left(self, limit: str) -> int:
        allowed: int = getattr(self.limits, limit)
        return max(0, allowed - self._spent.get(limit, 0))

    def spend(self, limit: str, amount: int = 1) -> bool:
        """Count something against a limit, and say whether it is still within it."""
        spent = self._spent[limit] = self._spent.get(limit, 0) + amount
        return self.allows(limit, spent)

    def allows(self, limit: str, value: int) -> bool:
        if value <= getattr(self.limits, limit):
            return True
        self.exceed(limit)
        return False

    def exceed(self, limit: str) -> None:
        self.exceeded = self.exceeded or limit
