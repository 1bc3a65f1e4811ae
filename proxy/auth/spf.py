"""SPF (RFC 7208). pyspf does the evaluation, and we do its look-ups."""

import asyncio
from typing import Any

import spf

from proxy.auth.results import Result
from proxy.clients.dns import DnsFailure, Question, Records, RecordType, Resolver, dns_name
from proxy.envelope import IPAddress

# No RFC sets these two, but a domain's owner must not be able to make us compute for long.
MAX_POLICY_CHARACTERS = 16_000
MAX_TERM = 400
_MAX_VOID_LOOKUPS = 2
_MAX_HOSTS = 10

Answers = dict[Question, Records | DnsFailure]


class _Unanswered(Exception):
    """The evaluation cannot go on without these look-ups."""

    def __init__(self, questions: list[Question]) -> None:
        self.questions = questions


async def check_spf(resolver: Resolver, client: IPAddress, sender: str, helo: str) -> Result:
    """Evaluate SPF. pyspf cannot await, so it is run again after each round of look-ups."""
    local_part, _, domain = (sender or helo).rpartition("@")
    name = dns_name(domain)
    if not name or "." not in name or name.startswith("["):
        return Result.NONE  # Section 4.3.
    answers: Answers = {}
    while True:
        query = _Query(answers, client, f"{local_part or 'postmaster'}@{name}", helo)
        try:
            return Result(query.check()[0])
        except _Unanswered as stop:
            fetched = await asyncio.gather(*(_fetch(resolver, each) for each in stop.questions))
            answers.update(zip(stop.questions, fetched, strict=True))
        except (ValueError, AssertionError, IndexError, OverflowError):
            return Result.PERMERROR  # pyspf trips over some malformed records.


async def _fetch(resolver: Resolver, question: Question) -> Records | DnsFailure:
    try:
        return await resolver.lookup(*question)
    except DnsFailure as failure:
        return failure


class _Query(spf.query):
    """pyspf's evaluation, on the answers that we have fetched so far."""

    def __init__(self, answers: Answers, client: IPAddress, sender: str, helo: str) -> None:
        super().__init__(str(client).partition("%")[0], sender, helo)
        self._answers = answers
        self._policy_characters = 0
        self._voids = 0

    def dns(
        self, name: str, qtype: RecordType, cnames: Any = None, ignore_void: bool = False
    ) -> list[Any]:
        records = self._records(name, qtype)
        if not records and not ignore_void:
            self._voids += 1
            if self._voids > _MAX_VOID_LOOKUPS:
                raise spf.PermError("too many look-ups found nothing")
        if qtype == "TXT":
            return [[record.encode("latin-1")] for record in records]
        return list(records)

    def dns_spf(self, domain: str) -> Any:
        policy = super().dns_spf(domain)
        if policy:
            self._policy_characters += len(policy)
            longest = max(map(len, policy.split()))
            if self._policy_characters > MAX_POLICY_CHARACTERS or longest > MAX_TERM:
                raise spf.PermError("the policy is too long")
        return policy

    def dns_mx(self, domainname: str) -> list[str]:
        """The addresses of the MX hosts. A host that has none is not a void look-up."""
        hosts = [record.partition(" ")[2] for record in self.dns(domainname, "MX")]
        if len(hosts) > _MAX_HOSTS:
            raise spf.PermError("too many MX records")
        self._need([(host, self.A) for host in hosts])
        return [address for host in hosts for address in self._records(host, self.A)]

    def validated_ptrs(self) -> list[str]:
        """The client's confirmed names. Here a DNS error only means no match (section 5.5)."""
        try:
            hosts = self.dns_ptr(self.i)[:_MAX_HOSTS]
        except spf.TempError:
            return []
        self._need([(host, self.A) for host in hosts])
        addresses = {host: self._answers[host, self.A] for host in hosts}
        return [
            host
            for host, found in addresses.items()
            if not isinstance(found, DnsFailure) and self.cidrmatch(found, self.cidrmax)
        ]

    def get_explanation(self, spec: str) -> None:
        """Skip `exp=`. Nobody would read it, and its look-up must not change the result."""

    def _records(self, name: str, record_type: RecordType) -> Records:
        self._need([(name, record_type)])
        answer = self._answers[name, record_type]
        if isinstance(answer, DnsFailure):
            raise spf.TempError(str(answer))
        return answer

    def _need(self, questions: list[Question]) -> None:
        if missing := [question for question in questions if question not in self._answers]:
            raise _Unanswered(missing)
