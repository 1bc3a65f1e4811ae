"""Defines and validates the rules of log analysis."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import re2

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase
from proxy.maillog.joining.events import EventKind
from proxy.times import DAY

MAX_WINDOW_LIMIT = 10_000


class RuleType(StrEnum):
    SIGNATURE = "signature"
    BEHAVIOUR = "behaviour"


class EventField(StrEnum):
    CLIENT = "client"
    CLIENT_NAME = "client_name"
    NETWORK = "network"  # The client's /24, or for IPv6 its /64.
    PROVIDER = "provider"  # The domain of the client's name, or else its address.
    SERVER = "server"
    ACCOUNT = "account"
    SENDER = "sender"
    RECIPIENT = "recipient"
    SIZE = "size"
    RECIPIENTS = "recipients"
    FAILURES = "failures"  # The failed sign-ins before one that succeeded.
    REASON = "reason"
    VERIFICATION = "verification"  # "invalid" if the sender is known not to exist.


class Blocking(StrEnum):
    """Whether the client behind an anomaly goes on the block list."""

    NEVER = "never"
    UNNAMED = "unnamed"  # Only one without a verified name, which no large provider is.
    ALWAYS = "always"


NUMBERS = (EventField.SIZE, EventField.RECIPIENTS, EventField.FAILURES)
SOURCES = (
    *(EventField.CLIENT, EventField.CLIENT_NAME, EventField.ACCOUNT, EventField.SENDER),
    *(EventField.NETWORK, EventField.RECIPIENT, EventField.SERVER),
)


@dataclass(frozen=True, slots=True)
class LogRule:
    """A test of log events: a behaviour rule if it has a `window`, and else a signature."""

    code: str
    sentence: str
    event: EventKind = EventKind.ATTEMPT
    source: EventField = EventField.SENDER
    """Who is at fault, and whose events a window counts."""
    field: EventField | None = None
    """The field that a signature tests, or to which a window's `pattern` applies."""
    pattern: str | None = None
    limit: int | None = None
    """The most that is allowed: a number's value, a text's length, or events in the window."""
    window: int | None = None
    """Seconds."""
    same: EventField | None = None
    """Count apart for each value of this field."""
    distinct: EventField | None = None
    """Count the different values of this field, not events."""
    factor: float | None = None
    """The count must also be this many times the most that the source had before."""
    spare_lists: bool = False
    """Pass over the mail of mailing lists."""
    block: Blocking = Blocking.NEVER
    enabled: bool = True
    block_limit: int | None = None
    """Block only past this many events without a pause as long as the window."""

    @property
    def analysis(self) -> RuleType:
        return RuleType.BEHAVIOUR if self.window else RuleType.SIGNATURE

    @property
    def condition(self) -> str:
        """The rule in one line, in the words of its options."""
        matching = f"{self.field} ~ {self.pattern}" if self.pattern else ""
        if not self.window:
            length = "" if self.field in NUMBERS else "length of "
            return f"{self.event}: {matching or f'{length}{self.field} > {self.limit}'}"
        parts = [
            f"{self.event}: > {self.limit} in {self.window} s by {self.source}",
            f"same {self.same}" if self.same else "",
            f"distinct {self.distinct}" if self.distinct else "",
            f"> {self.factor:g} x usual" if self.factor else "",
            matching,
        ]
        return ", ".join(filter(None, parts))

    def check(self) -> None:
        """Raise InputError unless the rule can run."""
        if problem := self._problem():
            raise InputError(Phrase("rule {code}: {problem}", code=self.code, problem=problem))
        if self.pattern:
            matcher(self.pattern)

    def _problem(self) -> str | None:
        behavioural = self.same or self.distinct or self.factor
        code = re.fullmatch(r"[A-Z][A-Z0-9_]{2,59}", self.code)
        demands: list[tuple[object, str]] = [
            (
                code,
                Phrase("a code is 3 to 60 capitals, digits and underscores, such as MANY_REFUSALS"),
            ),
            (
                0 < len(self.sentence.strip()) <= 300,
                Phrase("it needs a sentence of up to 300 characters"),
            ),
            (
                self.source in SOURCES,
                Phrase("the source is one of {choices}", choices=", ".join(SOURCES)),
            ),
            (
                min(self.limit or 0, self.block_limit or 0) >= 0,
                Phrase("the limit cannot be negative"),
            ),
            (
                not self.pattern or self.field not in (None, *NUMBERS),
                Phrase("a pattern needs a field that holds text"),
            ),
        ]
        if self.window is None:
            demands += [
                (
                    self.field and bool(self.pattern) != (self.limit is not None),
                    Phrase("a signature needs a field, and either a pattern or a limit"),
                ),
                (not behavioural, Phrase("same, distinct and factor need a window")),
            ]
        else:
            demands += [
                (1 <= self.window <= 7 * DAY, Phrase("the window is 1 second to 7 days")),
                (
                    self.limit is not None and self.limit <= MAX_WINDOW_LIMIT,
                    Phrase("a window needs a limit of at most {most}", most=MAX_WINDOW_LIMIT),
                ),
                (self.pattern or not self.field, Phrase("a window's field needs a pattern")),
                (
                    self.factor is None
                    or (1 <= self.factor <= 1000 and not self.same and not self.distinct),
                    Phrase("the factor is 1 to 1000, and goes with neither same nor distinct"),
                ),
            ]
        return next((problem for met, problem in demands if not met), None)


def matcher(pattern: str) -> Callable[[str], bool]:
    """Compile a pattern with RE2, which takes linear time whatever the pattern and the log."""
    options = re2.Options()
    options.case_sensitive, options.log_errors = False, False
    try:
        re2.compile(pattern.encode(errors="replace"), options)
        # A set is quicker than a single pattern, because it does not locate the match.
        patterns = re2.Set.SearchSet(options)
        patterns.Add(pattern.encode(errors="replace"))
        patterns.Compile()
    except re2.error as error:
        cause = error.args[0]
        cause = cause.decode(errors="replace") if isinstance(cause, bytes) else cause
        raise InputError(
            Phrase(
                "the pattern {pattern!r} is not valid RE2: {cause}", pattern=pattern, cause=cause
            )
        ) from None
    return lambda text: bool(patterns.Match(text.encode()))
