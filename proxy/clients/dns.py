"""DNS look-ups that are cached, bounded and under a deadline."""

import asyncio
import time
from typing import TYPE_CHECKING, Any, Literal

import idna

from proxy.errors import TemporaryError
from proxy.settings.network import Dns

if TYPE_CHECKING:
    import aiodns

    from proxy.clients.dns_fallback import FallbackClient

RecordType = Literal["A", "AAAA", "MX", "PTR", "TXT"]
Question = tuple[str, RecordType]
Records = tuple[str, ...]

MAX_IN_FLIGHT = 500
MAX_CACHED = 10_000
# Whoever owns a domain chooses the size of its answers, so a large one is not kept.
MAX_CACHED_CHARACTERS = 2_000
MAX_TTL = 3600
NEGATIVE_TTL = 60
FAILURE_TTL = 5

_TYPE_NUMBERS = {"A": 1, "PTR": 12, "MX": 15, "TXT": 16, "AAAA": 28}
_NO_DATA, _NO_SUCH_NAME, _BAD_NAME, _TIMED_OUT = 1, 4, 8, 12
_FIRST_TRY_SECONDS = 0.5


class _NoSuchName(tuple[str, ...]):
    """The empty answer about a name that has no record of any type (NXDOMAIN)."""


class DnsFailure(TemporaryError):
    """We got no answer. That says nothing about the name: the result is unknown."""


class Resolver:
    """A caching DNS client. Callers who ask the same question share one look-up."""

    def __init__(self, settings: Dns) -> None:
        self._settings = settings
        self._channel: aiodns.DNSResolver | None = None
        self._fallback: FallbackClient | None = None
        self._cache: dict[Question, tuple[float, Records | str]] = {}
        self._in_flight: dict[Question, asyncio.Task[Records | str]] = {}

    async def lookup(self, name: str, record_type: RecordType, *, fresh: bool = False) -> Records:
        """The records as text; none if the name lacks them or cannot exist. Raises DnsFailure.

        An MX record reads `10 mx.example.com`, and a TXT record's bytes are read as Latin-1.
        `fresh` skips our cache. c-ares and the name server still keep an answer for its TTL.
        """
        ascii_name = dns_name(name)
        if not ascii_name:
            return ()
        question = ascii_name, record_type
        expires, answer = self._cache.get(question, (0, ()))
        if fresh or expires <= time.monotonic():
            # One caller's deadline must not cancel what another still waits for.
            answer = await asyncio.shield(self._shared_lookup(question))
        if isinstance(answer, str):
            raise DnsFailure(f"{record_type} look-up of {ascii_name} failed: {answer}")
        return answer

    async def exists(self, name: str) -> bool:
        """Whether there is any record at or below the name (RFC 8020). Raises DnsFailure."""
        return not isinstance(await self.lookup(name, "TXT"), _NoSuchName)

    async def close(self) -> None:
        tasks = list(self._in_flight.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._channel:
            await self._channel.close()
            self._channel = None

    def _shared_lookup(self, question: Question) -> asyncio.Task[Records | str]:
        if question not in self._in_flight:
            if len(self._in_flight) >= MAX_IN_FLIGHT:
                raise DnsFailure("too many look-ups are waiting for the name server")
            task = self._in_flight[question] = asyncio.create_task(self._ask(question))
            task.add_done_callback(lambda _: self._in_flight.pop(question))
        return self._in_flight[question]

    async def _ask(self, question: Question) -> Records | str:
        """The records, or why there is no answer."""
        answer: Records | str
        try:
            async with asyncio.timeout(self._settings.timeout):
                answer, ttl = await self._query(question)
        except TimeoutError:
            answer, ttl = "no answer in time", FAILURE_TTL
        except TemporaryError as failure:
            answer, ttl = str(failure), FAILURE_TTL
        self._remember(question, answer, ttl)
        return answer

    async def _query(self, question: Question) -> tuple[Records, int]:
        """The records, and for how many seconds they hold."""
        from aiodns.error import DNSError

        try:
            result = await self._open_channel().query_dns(*question)
        except DNSError as error:
            if error.args[0] in (_BAD_NAME, _TIMED_OUT):
                return await self._query_again(question)
            if error.args[0] not in (_NO_DATA, _NO_SUCH_NAME):
                raise DnsFailure(str(error.args[-1])) from None
            return _NoSuchName() if error.args[0] == _NO_SUCH_NAME else (), NEGATIVE_TTL
        # The answer holds the CNAME records on the way, too.
        wanted = _TYPE_NUMBERS[question[1]]
        records = tuple(_text(r.data, question[1]) for r in result.answer if r.type == wanted)
        return records, min((record.ttl for record in result.answer), default=NEGATIVE_TTL)

    async def _query_again(self, question: Question) -> tuple[Records, int]:
        from proxy.clients.dns_fallback import FallbackClient

        self._fallback = self._fallback or FallbackClient(self._settings)
        records, ttl = await self._fallback.query(*question) or (_NoSuchName(), 0)
        return records, ttl if records else NEGATIVE_TTL

    def _open_channel(self) -> "aiodns.DNSResolver":
        # Made on first use, since its thread would not survive the fork into workers.
        if self._channel is None:
            import aiodns

            seconds = min(self._settings.timeout / 3, _FIRST_TRY_SECONDS)
            self._channel = aiodns.DNSResolver(
                self._settings.nameservers or None, timeout=seconds, tries=1
            )
        return self._channel

    def _remember(self, question: Question, answer: Records | str, ttl: int) -> None:
        self._cache.pop(question, None)
        if sum(map(len, answer)) > MAX_CACHED_CHARACTERS:
            return
        if len(self._cache) >= MAX_CACHED:
            del self._cache[next(iter(self._cache))]
        self._cache[question] = time.monotonic() + min(ttl, MAX_TTL), answer


def dns_name(name: str) -> str | None:
    """The name as DNS spells it, or None if DNS cannot hold it (RFC 1035 section 2.3.4)."""
    if len(name) > 254:
        return None
    if not name.isascii():
        try:
            labels = idna.uts46_remap(name, std3_rules=False).split(".")
            name = ".".join(x if x.isascii() else idna.alabel(x).decode() for x in labels)
        except UnicodeError:
            return None
    name = name.lower().removesuffix(".")
    fits = len(name) <= 253 and all(0 < len(label) < 64 for label in name.split("."))
    return name if fits and name.isprintable() and "\\" not in name else None


def _text(data: Any, record_type: RecordType) -> str:
    match record_type:
        case "TXT":
            return str(data.data.decode("latin-1"))
        case "MX":
            return f"{data.priority} {data.exchange.rstrip('.')}"
        case "PTR":
            return str(data.dname).rstrip(".")
    return str(data.addr)
