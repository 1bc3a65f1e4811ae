"""What a feature of a mail's shape is, and the facts that the features are computed from."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from proxy.mail import Address, LinkSource
from proxy.mail.caching import lazy
from proxy.mail.domains import registrable_domain
from proxy.stages.base import Case
from proxy.stages.links.context import Target, body_links
from proxy.stages.reputation.hosts import can_exist
from proxy.stages.reputation.sender import sender_of

_TEXT_READ = 3000
_FIELD_READ = 300
_FEW_SITES = 8
_USUAL_ENDINGS = frozenset({"com", "net", "org", "edu", "gov", "mil", "int", "example", "test"})
_NAME_WORD = re.compile("[a-z0-9]{3,}")
_NOT_ALPHANUMERIC = re.compile("[^a-z0-9]")


class Family(StrEnum):
    """A part of a mail. Its features tend to come together, so each family's sum is capped."""

    CLIENT = "client"
    SENDER = "sender"
    HEADER = "header"
    TEXT = "text"
    MARKUP = "markup"


class Shape:
    """The parts of a mail that several features read, cut to a length that is cheap to search."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.message = message = case.message
        self.sender = sender = case.derived(sender_of)
        self.subject = message.subject[:_FIELD_READ]
        self.text = message.text[:_TEXT_READ]
        self.lower_text = self.text.lower()
        self.local_part = message.author.local_part[:_FIELD_READ].lower()
        self.is_from_mail_system = self.local_part in ("mailer-daemon", "postmaster")
        self.year = message.date.year if message.date else 0
        is_known = sender.free_mail or sender.owners or sender.government
        self.label = "" if is_known or not can_exist(sender.host) else first_label(sender.domain)
        """The name that the sender chose for their domain. Empty for a domain that we know."""
        self.name_words: list[str] = _NAME_WORD.findall(sender.name.lower())
        to = message.to[0] if message.to else Address()
        is_outside = to.domain and registrable_domain(to.domain) != sender.domain
        self.recipient = to if is_outside and len(to.address) < _FIELD_READ else None
        """The first address in To, unless it is at the sender's own domain."""

    @lazy
    def letters(self) -> int:
        return len("".join(self.text.split()))

    @lazy
    def name_fits_domain(self) -> bool:
        host, label = alphanumeric(self.sender.host), alphanumeric(first_label(self.sender.domain))
        if any(word in host for word in self.name_words):
            return True
        return len(label) > 2 and label in alphanumeric(self.sender.name)

    @lazy
    def links(self) -> list[Target]:
        """The links that a reader can see and follow."""
        if not self.message.links:
            return []
        targets = self.case.derived(body_links).targets
        return [target for target in targets if target.url.host and target.is_visible]

    @lazy
    def main_links(self) -> list[Target]:
        """The links to sites that we do not know. In a mail that cites many, the prominent ones."""
        if not (unknown := [target for target in self.links if not target.host.reputable]):
            return []
        context = self.case.derived(body_links)
        if len(context.links_to) <= _FEW_SITES:
            return unknown
        return list(filter(context.is_prominent, unknown))

    @lazy
    def buttons(self) -> list[Target]:
        """The main links that lead to a third party, under a label that is no address."""
        return [
            target
            for target in self.main_links
            if target.third_party
            and target.link.source is LinkSource.HTML
            and "." not in target.link.label[:200].strip(". ").replace(". ", "")
        ]


Test = Callable[[Shape], object]


@dataclass(frozen=True, slots=True)
class Feature:
    """Something that is commoner in spam than in good mail. Its test's name is its name."""

    name: str
    family: Family
    sentence: str
    test: Test
    is_free_to_avoid: bool
    """A sender gets rid of it by adding a field, a link or some text. So it may weigh little."""


FEATURES: dict[str, Feature] = {}


def feature(family: Family, sentence: str, *, free: bool = False) -> Callable[[Test], Test]:
    """Declare the decorated test as a feature."""

    def declare(test: Test) -> Test:
        FEATURES[test.__name__] = Feature(test.__name__, family, sentence, test, free)
        return test

    return declare


def first_label(domain: str) -> str:
    return domain.partition(".")[0]


def alphanumeric(text: str) -> str:
    return _NOT_ALPHANUMERIC.sub("", text.lower())


def has_unusual_ending(domain: str) -> bool:
    ending = domain.rpartition(".")[2]
    return len(ending) > 2 and ending.isalpha() and ending not in _USUAL_ENDINGS


def is_in_capitals(text: str, least: int) -> bool:
    capitals = sum(map(str.isupper, text))
    return capitals >= least and capitals > 3 * sum(map(str.islower, text))
