"""Reads and writes the Authentication-Results field (RFC 8601)."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from proxy.auth.results import Arc, Authentication, Dmarc, Result, Signature, Spf
from proxy.clients.dns import dns_name

MAX_LENGTH = 8 << 10
_TOKEN = re.compile(r'\\.|[()";]|[^()";\\]+', re.S)
_PAIR = re.compile(r'(?<![\w./-])([\w./-]+)=((?:"[^"]*"|[^\s"])*)')
_PLAIN = re.compile(r"[a-z0-9_.-]+")
_STATED_POLICY = re.compile(r"\b(?:p|policy|policy\.dmarc)=(quarantine|reject)", re.I)
# RFC 5451 wrote `hardfail`, and some servers use DKIM's own words (RFC 6376 section 3.9).
_RESULTS = {result.value: result for result in Result} | {
    "hardfail": Result.FAIL,
    "tempfail": Result.TEMPERROR,
    "permfail": Result.PERMERROR,
}


@dataclass
class _Clause:
    """What stands between two semicolons."""

    text: str = ""
    comments: str = ""

    @property
    def words(self) -> list[str]:
        return self.text.replace('"', " ").split()


def format_results(authentication: Authentication, hostname: str) -> str:
    """The field's value: ASCII, on one line, and with nothing in it but names and our own words."""
    clauses = []
    if spf := authentication.spf:
        identity = "smtp.helo" if spf.of_helo else "smtp.mailfrom"
        clauses.append(f"spf={spf.result}{_property(identity, spf.domain)}")
    if authentication.dkim == ():
        clauses.append("dkim=none")
    for signature in authentication.dkim or ():
        reason = f" ({signature.reason})" if signature.reason else ""
        signer = _property("header.d", signature.domain) + _property("header.s", signature.selector)
        clauses.append(f"dkim={signature.result}{reason}{signer}")
    if dmarc := authentication.dmarc:
        policy = f" (p={dmarc.policy})" if dmarc.result in (Result.PASS, Result.FAIL) else ""
        clauses.append(f"dmarc={dmarc.result}{policy}{_property('header.from', dmarc.domain)}")
    # ARC has no word for "unknown" (RFC 8617 section 10.1), so then we say nothing.
    if (arc := authentication.arc) and arc.result in (Result.PASS, Result.FAIL):
        clauses.append(f"arc={arc.result}")
    return "; ".join([dns_name(hostname) or "localhost", *(clauses or ["none"])])


def claims_name(value: str, hostname: str) -> bool:
    """Whether a reader further on might take this field for ours (section 5)."""
    clauses = list(_clauses(value))
    words = clauses[0].words
    if len(clauses) == 1 and len(value) > MAX_LENGTH:
        return True  # The name may stand past where we read.
    if not words:
        words = clauses[0].comments.replace(";", " ").split()  # A comment that never closes.
    # Some servers add `/QUEUE-ID`, and some readers decode encoded words.
    names = {dns_name(word.partition("/")[0]) for word in (*words, "".join(words))}
    return dns_name(hostname) in names - {None} or any(word.startswith("=?") for word in words)


def server_of(value: str) -> str | None:
    """The server that wrote the field; None if the field is malformed or of a later version."""
    match next(_clauses(value)).words:
        case [name] | [name, "1"] if "=" not in name:
            return dns_name(name.partition("/")[0])
    return None


def parse_results(values: Iterable[str]) -> Authentication:
    """What fields of one server say, the top one first. A method that they leave out is None."""
    found = Authentication()
    for value in values:
        for clause in list(_clauses(value))[1:]:
            found = _with_clause(found, clause)
    return found


def _with_clause(found: Authentication, clause: _Clause) -> Authentication:
    text = re.sub(r" ?([=/]) ?", r"\1", " ".join(clause.text.lower().split()))
    pairs = [(name, value.strip('"')) for name, value in _PAIR.findall(text)]
    if not pairs or not (result := _RESULTS.get(pairs[0][1])):
        return found
    properties = dict(pairs[1:])

    def domain(*names: str) -> str:
        value = next(filter(None, map(properties.get, names)), "")
        return dns_name(value.rpartition("@")[2]) or ""

    match pairs[0][0].removesuffix("/1"):
        case "spf" if not found.spf or (found.spf.of_helo and domain("smtp.mailfrom")):
            name = domain("smtp.mailfrom") or domain("smtp.helo")
            return replace(found, spf=Spf(result, name, of_helo=not domain("smtp.mailfrom")))
        case "dkim":
            signature = Signature(result, domain("header.d", "header.i"), domain("header.s"))
            added = () if result is Result.NONE else (signature,)
            return replace(found, dkim=(*(found.dkim or ()), *added))
        case "dmarc" if not found.dmarc:
            stated = _STATED_POLICY.search(f"{clause.text} {clause.comments}")
            policy = stated[1].lower() if stated else "none"
            return replace(found, dmarc=Dmarc(result, domain("header.from"), policy))
        case "arc" if not found.arc:
            return replace(found, arc=Arc(result))
    return found


def _clauses(value: str) -> Iterator[_Clause]:
    """Split at the semicolons that stand outside quotes and comments, which may nest."""
    clause, depth, quoted = _Clause(), 0, False
    for token in _TOKEN.findall(value[:MAX_LENGTH]):
        if token == "(" and not quoted:
            depth += 1
            clause.text += " "
        elif token == ")" and depth:
            depth -= 1
        elif depth:
            clause.comments += token
        elif token == ";" and not quoted:
            yield clause
            clause = _Clause()
        else:
            quoted ^= token == '"'
            clause.text += token.replace('"', "'")[1:] if token[0] == "\\" else token
    yield clause


def _property(name: str, value: str) -> str:
    return f" {name}={value}" if _PLAIN.fullmatch(value) else ""
