"""Finds out whether an address exists: by its syntax, its mail host, and that host's reply."""

import asyncio
import re
import time
from contextlib import suppress
from functools import partial
from ipaddress import ip_address
from typing import NamedTuple

import structlog

from proxy.clients.dns import DnsFailure, Resolver, dns_name
from proxy.clients.probe import Transcript, is_public, probe
from proxy.envelope import IPAddress
from proxy.errors import TemporaryError
from proxy.mail.domains import registrable_domain
from proxy.reply import Reply
from proxy.settings import Settings
from proxy.store import rates, verifications
from proxy.store.database import Store
from proxy.store.verifications import Validity, Verification, VerificationStep
from proxy.times import DAY, HOUR

MAX_HOSTS = 3
MAX_WAITING = 200

# RFC 5321 section 4.1.2, with the letters that RFC 6531 adds.
_ATOM = r"[\w!#$%&'*+/=?^`{|}~\x80-\U0010ffff-]+"
_LOCAL_PART = re.compile(rf'{_ATOM}(?:\.{_ATOM})*|"(?:[^"\\]|\\.)*"')
_DOMAIN = re.compile(r"(?:[a-z0-9](?:[a-z0-9-]*[a-z0-9])?\.)+(?![0-9]+$)[a-z0-9-]+")
_ENHANCED_CODE = re.compile(r"5\.(\d{1,3}\.\d{1,3})\b")
_NO_SUCH_MAILBOX = ("1.1", "1.2", "1.3", "1.6", "1.10")
_TAKES_NO_MAIL = (521, 556)  # RFC 7504.
_NO_SERVICE = re.compile(r"(?:not accept|accepts no)(?: any)? e?mail\W*$|null mx", re.I)
_QUOTED_NAME = re.compile(r"\S*(?:@|://)\S*")
_ABOUT_SENDER = re.compile(r"\b(?:sender|mail from|from address|helo|ehlo|reverse|ptr|spf)\b", re.I)
_OTHER_CAUSE = re.compile(
    r"block|blacklist|listed|spam|reputation|relay|policy|client|your (?:host|ip|server)"
    r"|full|quota|temporar|try again|authenticat|tls",
    re.I,
)
_MAILBOX = r"(?:user|mailbox|recipient|address|account|alias)"
_NO_SUCH_USER = re.compile(
    rf"\b(?:no such|unknown|invalid|bad|non-?existent|unroute?able|not a valid) (?:\S+ )?{_MAILBOX}"
    rf"|{_MAILBOX}.{{0,40}}(?:unknown|not found|n[o']t exist|disabled|deactivated|no longer)"
    r"|mailbox unavailable|no mailbox|n[o']t have an? \S+ account|(?:用户|用戶|邮箱|信箱)不存在",
    re.I,
)

log = structlog.get_logger()


class _Attempt(NamedTuple):
    status: Validity
    step: VerificationStep
    detail: str
    cacheable: bool = True
    """False if we could not ask, so that the next caller tries again."""


_unknown = partial(_Attempt, Validity.UNKNOWN)
_untried = partial(_Attempt, Validity.UNKNOWN, cacheable=False)


class Verifier:
    """Verifies addresses within the limits on probes, and stores the results."""

    def __init__(self, settings: Settings, store: Store, resolver: Resolver | None) -> None:
        self._settings = settings
        self._store = store
        self._resolver = resolver

    async def verify(self, address: str, *, fresh: bool = False) -> Verification:
        """The stored result or, if there is none or it must be `fresh`, a new one."""
        now, key = time.time(), address.lower()
        if fault := syntax_fault(address):
            return Verification(key, Validity.INVALID, VerificationStep.SYNTAX, fault, now)
        if not fresh and (stored := await verifications.find(self._store, address, now)):
            return stored
        status, step, detail, cacheable = await self._attempt(address)
        if not cacheable:
            return Verification(key, status, step, detail, now)
        config = self._settings.verify
        days = {Validity.VALID: config.valid_days, Validity.INVALID: config.invalid_days}
        lifetime = days[status] * DAY if status in days else HOUR
        result = Verification(key, status, step, detail, now + lifetime)
        await verifications.save(self._store, result)
        return result

    async def _attempt(self, address: str) -> _Attempt:
        local_part, _, written = address.rpartition("@")
        if not (domain := dns_name(written)) or domain.startswith("["):
            return _untried(VerificationStep.MAIL_HOST, "address literals are not probed")
        if not self._resolver:
            return _untried(VerificationStep.MAIL_HOST, "dns.enabled is off")
        try:
            hosts = await _mail_hosts(self._resolver, domain)
        except DnsFailure as failure:
            return _untried(VerificationStep.MAIL_HOST, str(failure))
        if isinstance(hosts, str):
            return _Attempt(Validity.INVALID, VerificationStep.MAIL_HOST, hosts)
        if not self._settings.verify.probe:
            detail = "the domain has a mail host, which is not asked while verify.probe is off"
            return _untried(VerificationStep.MAIL_HOST, detail)
        return await self._probe(hosts, local_part, domain)

    async def _limit_reached(self, domain: str) -> str | None:
        limits, key = self._settings.verify, f"verify {registrable_domain(domain)}"
        if not await rates.take(self._store, key, limits.probes_per_domain, HOUR):
            return "probes_per_domain"
        if not await rates.take(self._store, "verify", limits.probes_per_hour, HOUR):
            await rates.give_back(self._store, key)
            return "probes_per_hour"
        return None

    async def _probe(self, hosts: list[IPAddress], local_part: str, domain: str) -> _Attempt:
        permitted = [h for h in hosts if is_public(h) or self._settings.verify.allow_private]
        if not permitted:
            detail = f"{hosts[0]} is a private address, and verify.allow_private is off"
            return _untried(VerificationStep.CONNECTION, detail)
        if limit := await self._limit_reached(domain):
            return _untried(VerificationStep.CONNECTION, f"verify.{limit} is used up")
        for host in permitted:
            transcript = await probe(host, f"{local_part}@{domain}", self._settings)
            if transcript.helo:
                break
        return _interpret(transcript)


class BackgroundVerifier:
    """Verifies one address at a time, away from any mail's path. When full, it takes no more."""

    def __init__(self, settings: Settings, store: Store, resolver: Resolver) -> None:
        self._verifier = Verifier(settings, store, resolver)
        self._waiting: dict[str, None] = {}
        self._task: asyncio.Task[None] | None = None

    def offer(self, address: str) -> None:
        if len(self._waiting) < MAX_WAITING:
            self._waiting[address] = None
        if not self._task or self._task.done():
            self._task = asyncio.create_task(self._work())

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task

    async def _work(self) -> None:
        while self._waiting:
            address = next(iter(self._waiting))
            try:
                await self._verifier.verify(address)
            except Exception as error:
                expected = isinstance(error, TemporaryError)
                log.warning("cannot verify a sender", error=str(error), exc_info=not expected)
            del self._waiting[address]


def syntax_fault(address: str) -> str | None:
    local_part, at, domain = address.rpartition("@")
    if not at:
        return "there is no @"
    if not address.isprintable():
        return "it holds a control character"
    if len(address.encode()) > 254:
        return "it is longer than 254 bytes"
    if not _LOCAL_PART.fullmatch(local_part):
        return "the part before the @ is malformed"
    literal = re.fullmatch(r"\[[\w:.]+\]", domain)
    if not literal and not _DOMAIN.fullmatch(dns_name(domain) or ""):
        return "the domain is malformed"
    return None


async def _mail_hosts(resolver: Resolver, domain: str) -> list[IPAddress] | str:
    """The addresses to try, the preferred first (RFC 5321 section 5.1), or why there are none."""
    records = [record.partition(" ") for record in await resolver.lookup(domain, "MX")]
    names = [name for _, _, name in sorted(records, key=lambda record: int(record[0]))]
    if names and not any(names):
        return "the domain takes no mail (null MX)"  # RFC 7505.
    hosts: list[IPAddress] = []
    failure = None
    for name in names[:10] or [domain]:
        for record_type in ("A", "AAAA"):
            try:
                hosts += map(ip_address, (await resolver.lookup(name, record_type))[:1])
            except DnsFailure as error:
                failure = error
        if len(hosts) >= MAX_HOSTS:
            break
    if failure and not hosts:
        raise failure
    lack = "no mail host of the domain has an address" if names else "the domain has no mail host"
    return hosts[:MAX_HOSTS] or lack


def _interpret(transcript: Transcript) -> _Attempt:
    helo, rcpt = transcript.helo, transcript.rcpt
    if not helo:
        return _unknown(VerificationStep.CONNECTION, transcript.failure)
    if not helo.accepted:
        status = Validity.INVALID if _takes_no_mail(helo) else Validity.UNKNOWN
        return _Attempt(status, VerificationStep.HELO, _quoted(helo))
    if not rcpt:
        detail = transcript.failure or f"our sender was refused: {_quoted(transcript.mail)}"
        return _unknown(VerificationStep.RCPT, detail)
    if not rcpt.accepted:
        status = Validity.INVALID if _denies_mailbox(rcpt) else Validity.UNKNOWN
        return _Attempt(status, VerificationStep.RCPT, _quoted(rcpt))
    if transcript.catch_all and transcript.catch_all.accepted:
        return _unknown(VerificationStep.RCPT, "the host accepts every address")
    return _Attempt(Validity.VALID, VerificationStep.RCPT, _quoted(rcpt))


def _takes_no_mail(reply: Reply) -> bool:
    """Whether the host refuses everyone. postscreen gives 521 to a client that it dislikes, too."""
    return reply.code in _TAKES_NO_MAIL and bool(_NO_SERVICE.search(reply.text))


def _denies_mailbox(reply: Reply) -> bool:
    """Whether a refusal says that there is no such mailbox. Most are about the prober instead."""
    text = _QUOTED_NAME.sub("", reply.text[:500])
    if reply.code < 500 or _ABOUT_SENDER.search(text):
        return False
    enhanced = match[1] if (match := _ENHANCED_CODE.match(text)) else ""
    if enhanced in _NO_SUCH_MAILBOX or _takes_no_mail(reply):
        return True
    other_cause = enhanced in ("1.7", "1.8", "2.2") or _OTHER_CAUSE.search(text)
    return not other_cause and bool(_NO_SUCH_USER.search(text))


def _quoted(reply: Reply | None) -> str:
    return " ".join(f"{reply.code} {reply.text}".split())[:200] if reply else ""
