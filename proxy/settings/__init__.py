"""Every setting, declared once with its type, default and description."""

import socket
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from proxy.settings.check import Check
from proxy.settings.content import Attachments, Limits
from proxy.settings.detection import Forgery, Links
from proxy.settings.domains import DomainSettings, Languages, NoticeLanguage, by_domain
from proxy.settings.learning import Bulk, Classic, Learn
from proxy.settings.logs import Logs
from proxy.settings.mailboxes import Mailboxes
from proxy.settings.milter import Milter
from proxy.settings.network import Auth, Clamav, Dns, Dnsbl, Spamd, Verify
from proxy.settings.outgoing import Outgoing
from proxy.settings.scoring import Rules, Score, Stages
from proxy.settings.section import Domain, Network, Section, setting
from proxy.settings.site import PostfixTables, Retention, Store, Users
from proxy.settings.summary import Summary
from proxy.settings.transport import Actions, Listen, Metrics, Reinject
from proxy.settings.web import Web


def _or_this_machine(name: str) -> str:
    return name or socket.gethostname()


class Settings(Section):
    """Keys that stand before any table."""

    state_dir: Path = setting("/var/lib/checkspam", "Where the database and the models are kept.")
    local_domains: tuple[Domain, ...] = setting(
        (),
        "The site's own domains; `.example.com` includes subdomains. Unset: every recipient counts "
        "as local, and we have no addresses of our own.",
    )
    trusted_networks: tuple[Network, ...] = setting(
        ("127.0.0.0/8", "::1/128"), "Mail from these networks counts as sent by your own users."
    )
    relays: tuple[Network, ...] = setting(
        (),
        "Your own servers that receive mail before this one. The real client is the host that "
        "sent the mail to them.",
    )
    workers: int | None = setting(
        None, "Worker processes. Unset: one for each CPU core.", ge=1, le=256
    )
    hostname: Annotated[str, AfterValidator(_or_this_machine)] = setting(
        "", "Our name in greetings and header fields. Unset: the machine's."
    )
    language: NoticeLanguage = setting(
        "en", "The language of notices to users who have chosen none."
    )
    languages: Languages = setting(
        (), 'The languages of our good mail, such as `["en", "zh"]`. Unset: they are learnt.'
    )
    domains: Annotated[dict[str, DomainSettings], BeforeValidator(by_domain)] = setting(
        {}, 'Tables such as `[domains."example.org"]`, with [a domain\'s own policy](domains.md).'
    )

    listen: Listen = setting({}, "")
    reinject: Reinject = setting({}, "")
    milter: Milter = setting({}, "")
    check: Check = setting({}, "")
    actions: Actions = setting({}, "")
    outgoing: Outgoing = setting({}, "")
    score: Score = setting({}, "")
    stages: Stages = setting({}, "")
    limits: Limits = setting({}, "")
    users: Users = setting({}, "")
    postfix: PostfixTables = setting({}, "")
    clamav: Clamav = setting({}, "")
    attachments: Attachments = setting({}, "")
    dns: Dns = setting({}, "")
    dnsbl: Dnsbl = setting({}, "")
    auth: Auth = setting({}, "")
    forgery: Forgery = setting({}, "")
    links: Links = setting({}, "")
    rules: Rules = setting({}, "")
    learn: Learn = setting({}, "")
    classic: Classic = setting({}, "")
    bulk: Bulk = setting({}, "")
    spamd: Spamd = setting({}, "")
    mailboxes: Mailboxes = setting({}, "")
    summary: Summary = setting({}, "")
    logs: Logs = setting({}, "")
    verify: Verify = setting({}, "")
    store: Store = setting({}, "")
    retention: Retention = setting({}, "")
    web: Web = setting({}, "")
    metrics: Metrics = setting({}, "")

    def subject_tag_in(self, subject: str) -> str:
        """The domain's tag that a subject starts with, or else the site's tag."""
        if subject.startswith(self._domain_tags):
            return next(tag for tag in self._domain_tags if subject.startswith(tag))
        return self.actions.subject_tag

    @cached_property
    def _domain_tags(self) -> tuple[str, ...]:
        actions = (table.actions for table in self.domains.values())
        tags = {each.subject_tag for each in actions if "subject_tag" in each.model_fields_set}
        return tuple(sorted({tag.strip() for tag in tags} - {""}, key=len, reverse=True))

    @model_validator(mode="after")
    def _has_main_domain(self) -> Self:
        if self.postfix.tables and not self.local_domains:
            raise ValueError("postfix.tables needs your main domain in local_domains")
        if self.web.password_server and not self.local_domains:
            raise ValueError("signing in with a mail password needs local_domains")
        return self
