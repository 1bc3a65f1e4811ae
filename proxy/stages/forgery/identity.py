"""A sender who passes for us, for a colleague or for someone whom we write to."""

import re
from collections.abc import Iterable, Iterator, Mapping

from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.mail.domains import registrable_domain, unicode_host
from proxy.mail.normalise import normalise
from proxy.settings import Settings
from proxy.stages import groups, provenance
from proxy.stages.base import Case
from proxy.stages.reputation.brands import words_of
from proxy.stages.reputation.hosts import cached_by_host, can_exist, seem_related
from proxy.stages.reputation.lookalikes import (
    HostName,
    Lookalikes,
    Original,
    Trick,
    brand_lookalikes,
    own_lookalikes,
)
from proxy.stages.reputation.sender import Sender, brands_of, is_department, is_robot
from proxy.stages.reputation.services import ServiceKind, is_free_mail
from proxy.stages.reputation.spelling import skeleton

LOCAL_DOMAIN = Code(
    "FORGERY_LOCAL_DOMAIN",
    N_("The mail claims to come from our own domain, but came from outside."),
    estimate=0.92,
    measurable=False,
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.PROVEN_ORIGIN,
    needs_arrival=True,
)
NAME_ADDRESS = Code(
    "FORGERY_NAME_ADDRESS",
    N_("The sender's name shows one address, but the mail comes from another."),
    estimate=0.9,
    group=groups.IDENTITY,
)
NAME_OUR_DOMAIN = Code(
    "FORGERY_NAME_OUR_DOMAIN",
    N_("An outside sender uses our own domain as their name."),
    estimate=0.9,
    measurable=False,
    group=groups.IDENTITY,
    excused_by=provenance.CORRESPONDENT,
)
NAME_OF_RECIPIENT = Code(
    "FORGERY_NAME_OF_RECIPIENT",
    N_("The sender uses the first part of your own address as their name."),
    estimate=0.88,
    group=groups.IDENTITY,
    excused_by=provenance.CORRESPONDENT,
)
COLLEAGUE_NAME = Code(
    "FORGERY_COLLEAGUE_NAME",
    N_("The sender has a colleague's name, but an outside address."),
    estimate=0.85,
    measurable=False,
    group=groups.IDENTITY,
    excused_by=provenance.CORRESPONDENT,
)
BRAND_DOMAIN = Code(
    "FORGERY_BRAND_DOMAIN",
    N_("The sender's domain borrows the name of an organisation that it does not belong to."),
    estimate=0.9,
    group=groups.IDENTITY,
    excused_by=provenance.CORRESPONDENT,
)
LOOKALIKE_BRAND = Code(
    "FORGERY_LOOKALIKE_BRAND",
    N_("The sender's domain is made to look like that of a well-known organisation."),
    estimate=0.96,
    group=groups.LOOKALIKE,
)
LOOKALIKE_OURS = Code(
    "FORGERY_LOOKALIKE_OURS",
    N_("The sender's domain is made to look like our own."),
    estimate=0.95,
    measurable=False,
    group=groups.LOOKALIKE,
)
LOOKALIKE_CORRESPONDENT = Code(
    "FORGERY_LOOKALIKE_CORRESPONDENT",
    N_("The sender's domain looks like one that we write to, but is another."),
    estimate=0.88,
    measurable=False,
    group=groups.LOOKALIKE,
)

_SHORT_NAME = 5
_HOST_IN_NAME = re.compile(r"([\w.+-]@)?\b((?:[a-z0-9-]{1,63}\.){1,8}[a-z]{2,24})\b")


class ProtectedNames:
    """The names and domains that this site's readers trust at a glance."""

    def __init__(
        self,
        settings: Settings,
        domains: Iterable[str] = (),
        names: Mapping[str, str] | None = None,
    ) -> None:
        self._domains = dict.fromkeys(map(registrable_domain, domains))
        self._lookalikes = (
            (LOOKALIKE_OURS, own_lookalikes(settings.local_domains)),
            (LOOKALIKE_BRAND, brand_lookalikes(brands_of(settings))),
            (LOOKALIKE_CORRESPONDENT, Lookalikes(map(Original, self._domains), any_typo=True)),
        )
        self.imitations_by = cached_by_host(self._imitations_by)
        everyone = (*(names or {}).values(), *settings.forgery.protected_names)
        self.names = {key: name for name in everyone if (key := _person(normalise(name).text))}

    def _imitations_by(self, host: str) -> tuple[Finding, ...]:
        name = HostName(host)
        found: list[Finding] = []
        for code, lookalikes in self._lookalikes:
            if imitation := lookalikes.imitated_by(name):
                evidence = f"{imitation.original} -> {unicode_host(host)}"
                if imitation.trick is not Trick.BORROWED:
                    return *found, code.found(evidence)
                # Users answer frauds too, so writing to a domain excuses only this weakest code.
                if code is LOOKALIKE_BRAND and name.domain not in self._domains:
                    found.append(BRAND_DOMAIN.found(evidence))
        return tuple(found)


def findings(case: Case, sender: Sender, protected: ProtectedNames) -> Iterator[Finding]:
    origin = case.origin
    outsider = not origin.own_user
    if outsider and case.site.local_users.is_own_domain(sender.host):
        outsider = False
        # Saved mail without a trace of its way may well be a colleague's.
        if origin.client or case.envelope.sender is not None:
            yield LOCAL_DOMAIN.found(case.message.author.address)
    if sender.established:
        return
    if outsider and not (sender.free_mail and sender.host == sender.domain):
        yield from protected.imitations_by(sender.host)
    if sender.name and not sender.speaks_for_another:
        if "." in sender.name and "@" in case.message.author.address:
            yield from _host_in_name(case, sender, outsider)
        if outsider and (protected.names or sender.name.islower()):
            yield from _borrowed_name(case, sender, protected)


def _host_in_name(case: Case, sender: Sender, outsider: bool) -> Iterator[Finding]:
    name, is_ours = sender.name.lower(), case.site.local_users.is_known_domain
    for at, host in _HOST_IN_NAME.findall(name):
        domain = registrable_domain(host)
        if outsider and is_ours(host) and domain != sender.domain:
            yield NAME_OUR_DOMAIN.found(f"{host} -> {sender.host}")
        if at and can_exist(host) and not seem_related(domain, sender.domain):
            # A service names the user for whom it writes, and passes replies on to them.
            relayed = any(reply.address in name for reply in case.message.reply_to[:1])
            if not (relayed and is_free_mail(host)):
                yield NAME_ADDRESS.found(f"{sender.name} -> {case.message.author.address}")


def _borrowed_name(case: Case, sender: Sender, protected: ProtectedNames) -> Iterator[Finding]:
    author = case.message.author
    # A first name has a capital, and somebody's second mailbox mostly has the same first part.
    name = sender.name
    if name.islower() and len(name) > _SHORT_NAME and name not in author.address:
        mine = any(name == recipient.local_part for recipient in case.message.to[:3])
        if mine and not is_department([name]) and not is_robot(author):
            yield NAME_OF_RECIPIENT.found(str(author))
    if protected.names and ServiceKind.MAILING not in sender.services:
        colleague = protected.names.get(_person(sender.name))
        # A ticket system writes under its users' names, but takes no replies at free mail.
        by_robot = is_robot(author) and sender.is_genuine and not sender.free_mail
        diverts = any(is_free_mail(reply.domain) for reply in case.message.reply_to[:5])
        if colleague and (diverts or not by_robot):
            yield COLLEAGUE_NAME.found(f"{colleague} -> {author.address}")


def _person(name: str) -> str:
    """One key for `Family, Given` and `Given Family (CEO)`; empty for one name or a role."""
    words = words_of(name.partition("(")[0])
    if len(words) < 2 or is_department(words):
        return ""
    shapes = [skeleton(word) for word in words]
    return " ".join(sorted(shapes) if shapes[0].isascii() else shapes)
