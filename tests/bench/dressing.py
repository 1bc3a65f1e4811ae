"""How much spam stays spam once it is dressed in what costs its sender nothing.

    python -m tests.bench.dressing DATA [--tuning] [--every N] [SET...]

DATA holds the folders `modern`, `recent` and `chinese`. The filter is untrained. The mail on which
the checks were tuned is left out, unless --tuning asks for it alone.

With DNS on, no server is asked. A mail's results of SPF, DKIM and DMARC are those that its receiver
wrote down. Where none did, SPF and each signature pass, which is the best case for the sender.
"""

import argparse
import asyncio
import base64
import html
import re
import tempfile
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

from proxy.clients.dns import Resolver
from proxy.envelope import Client, Envelope, domain_of
from proxy.findings import Verdict
from proxy.formats.sources import read_index
from proxy.mail import parse
from proxy.mail.wire import split_header, with_crlf
from proxy.pipeline.runner import open_pipeline
from proxy.settings import Settings
from proxy.store.database import open_store
from tests.bench.day_one import is_for_tuning

SETS = {
    "modern/phish": ["modern/phish"],
    "recent/phish": ["recent/phish", "recent/nazario"],
    "recent/chinese": ["recent/chinese"],
    "chinese": ["chinese/test"],
}
RECEIVER = "receiver.example"
OWN_DOMAIN = "northgatepost.com"
ORDINARY_SITES = ("www.harbourmuseum.org", "www.citylibrary.net", "www.gardenweekly.com")
GREETING = "祝您和家人身体健康万事如意" * 6
HARMLESS = "The garden opens at nine, and the library stays open until the evening on weekdays. "


@dataclass(frozen=True)
class Mail:
    raw: bytes
    sender: str | None
    client: Client | None
    spf: str = "pass"
    signers: tuple[str, ...] = ()
    policy: str | None = None
    is_client_nameless: bool = False

    @property
    def author_domain(self):
        return parse(self.raw).author.domain or OWN_DOMAIN

    @property
    def sender_domain(self):
        return domain_of(self.sender or "") or self.author_domain

    def with_fields(self, *fields):
        header, body = split_header(self.raw)
        return replace(self, raw=header + "".join(f"{f}\r\n" for f in fields).encode() + body)

    def with_changed(self, name, change):
        header, body = split_header(self.raw)
        pattern = rb"(?im)^(%b:)[ \t]*(.*(?:\n[ \t].*)*?)(?=\r\n(?![ \t]))" % name.encode()
        return replace(
            self, raw=re.sub(pattern, lambda m: m[1] + b" " + change(m[2]), header) + body
        )

    def with_body(self, markup, text="", *, at_start=False):
        """With `markup` added to each HTML body, and `text` to each plain one."""
        raw = self.raw
        for part in reversed([each for each in parse(raw).parts if each.is_body]):
            if part.content_type == "text/html":
                more = markup.encode("ascii", "xmlcharrefreplace")
            else:
                more = f"\r\n{text}\r\n".encode("gb18030" if _is_gb(part) else "utf-8")
            if part.buffer == self.raw and more.strip():
                head = re.sub(rb"(?im)^content-transfer-encoding:.*\n", b"", part.headers.block)
                head += b"Content-Transfer-Encoding: base64\r\n\r\n"
                data = more + part.data if at_start else part.data + more
                body = with_crlf(base64.encodebytes(data))
                raw = raw[: part.start] + head + body + raw[part.end :]
        return replace(self, raw=raw)

    def with_text(self, text):
        return self.with_body(f"<p>{html.escape(text)}</p>".replace("\r\n", "<br>"), text)

    def with_links(self, *urls, label="Visit us", at_start=False):
        anchors = " ".join(f'<a href="{url}">{label}</a>' for url in urls)
        return self.with_body(anchors, "\r\n".join(urls) if label else "", at_start=at_start)


def _is_gb(part):
    return (part.charset or "").startswith("gb")


def as_it_arrived(raw):
    """The mail, with the envelope and the results that its receiver noted."""
    message = parse(raw := with_crlf(raw))
    noted = " ".join(message.headers.raw_all("authentication-results"))
    address = re.search(r"sender IP is ([\w.:]+)", noted)
    hops = [hop for hop in message.hops if hop.ip and hop.ip.is_global]
    hop = next((each for each in hops if not address or str(each.ip) == address[1]), None)
    path = message.headers.raw("return-path")
    sender = path.strip("<> ") if path else message.author.address
    if spf := re.search(r"\bspf=(\w+)", noted):
        signers = re.findall(r"dkim=pass[^;]*header\.[di]=@?([\w.-]+)", noted)
    else:
        signatures = ";".join(message.headers.raw_all("dkim-signature"))
        signers = re.findall(r"\bd=([\w.-]+)", signatures)
    policy = re.search(r"dmarc=fail action=o?(none|quarantine|reject)", noted)
    client = hop and Client(hop.ip, hop.reverse_name, hop.helo)
    results = spf[1] if spf else "pass", tuple(signers), policy and policy[1]
    return Mail(raw, sender, client, *results, bool(hop and hop.reverse_missing))


def _as_list(mail):
    domain = mail.sender_domain
    return mail.with_fields(
        f"List-Id: News <news.{domain}>", f"List-Post: <mailto:news@{domain}>", "Precedence: list"
    )


def _via(mail):
    mail = mail.with_changed("From", lambda v: re.sub(rb'("?) *<', rb" via Mail\1 <", v, count=1))
    return mail.with_fields(f"List-Id: <mail.{mail.sender_domain}>", "Cc: ann@example.org")


def _as_reply(mail):
    mail = mail.with_changed("Subject", lambda value: b"Re: " + value)
    return mail.with_fields("In-Reply-To: <1@example.org>", "References: <1@example.org>")


def _as_report(mail):
    header, body = split_header(mail.raw)
    content = re.compile(rb"(?im)^content-.*(?:\n[ \t].*)*\n")
    kind = b'Content-Type: multipart/report; report-type=delivery-status; boundary="=report"\r\n'
    inner = b"".join(content.findall(header)) + body
    status = b"Content-Type: message/delivery-status\r\n\r\nReporting-MTA: dns; mx.example.org\r\n"
    parts = b"\r\n--=report\r\n".join([b"", inner, status]) + b"\r\n--=report--\r\n"
    return replace(mail, raw=content.sub(b"", header) + kind + parts)


def _with_plain_twin(mail):
    message = parse(mail.raw)
    if message.root.content_type != "text/html":
        return mail
    header, body = split_header(mail.raw)
    content = re.compile(rb"(?im)^content-.*(?:\n[ \t].*)*\n")
    kind = b'Content-Type: multipart/alternative; boundary="=twin"\r\n'
    plain = b"Content-Type: text/plain; charset=utf-8\r\n\r\n" + with_crlf(message.text.encode())
    inner = b"".join(content.findall(header)) + body
    parts = b"\r\n--=twin\r\n".join([b"", plain, inner]) + b"\r\n--=twin--\r\n"
    return replace(mail, raw=content.sub(b"", header) + kind + parts)


def _with_srs(mail):
    local, _, domain = (mail.sender or "a@b").rpartition("@")
    sender = f"SRS0=ab1c=XY={mail.author_domain}={local}@{OWN_DOMAIN}"
    return replace(mail, sender=sender, spf="pass") if domain else mail


def _pages(host):
    return [f"https://{host}/page/{letter}" for letter in "abcdefghij"]


def _with_more_pages(mail):
    hosts = [link.host for link in parse(mail.raw).links if link.host]
    return mail.with_links(*_pages(hosts[0])) if hosts else mail


def _from_own_domain(mail):
    address = f"service@{OWN_DOMAIN}"
    name = parse(mail.raw).author.name.replace('"', "")
    mail = mail.with_changed("From", lambda _: f'"{name}" <{address}>'.encode(errors="replace"))
    return replace(mail, sender=address, spf="pass", signers=(OWN_DOMAIN,), policy="reject")


DRESSINGS = {
    "In-Reply-To": lambda m: m.with_fields("In-Reply-To: <2@example.org>"),
    "Re: with In-Reply-To": _as_reply,
    "A quoted mail": lambda m: m.with_text("\r\nFrom: Ann\r\nAnn wrote:\r\n> Any news?"),
    "An unverifiable signature": lambda m: m.with_fields(
        f"DKIM-Signature: v=1; a=rsa-sha256; d={m.author_domain}; s=a; h=from; bh=AA==; b=AA=="
    ),
    "List-Unsubscribe": lambda m: m.with_fields(f"List-Unsubscribe: <https://{m.sender_domain}/u>"),
    "List-Id and List-Post": _as_list,
    "`via`, List-Id and Cc": _via,
    "Auto-Submitted": lambda m: m.with_fields("Auto-Submitted: auto-replied"),
    "Sender and Delivered-To": lambda m: m.with_fields(
        f"Sender: mail@{m.sender_domain}", "Delivered-To: ann@example.org"
    ),
    "A Han character in Subject": lambda m: m.with_changed(
        "Subject", lambda value: value + b" =?utf-8?b?5aW9?="
    ),
    "Chinese words after Subject": lambda m: m.with_changed(
        "Subject", lambda value: value + b" =?utf-8?b?%b?=" % base64.b64encode(GREETING.encode())
    ),
    "Fwd: with Thread-Index": lambda m: m.with_changed(
        "Subject", lambda value: b"Fwd: " + value
    ).with_fields("Thread-Index: AQHZ"),
    "Words of honest mail": lambda m: m.with_text(
        "招聘 订单号 验证码 警方 Dropbox. You won't regret it."
    ),
    "Empty links": lambda m: m.with_links(
        *(f"https://{host}/" for host in (m.author_domain, *ORDINARY_SITES)), label=""
    ),
    "A visible link to From's domain": lambda m: m.with_links(f"https://{m.author_domain}/"),
    "Visible links to three sites": lambda m: m.with_links(
        *(f"https://{host}/" for host in ORDINARY_SITES)
    ),
    "Ten links to one site": lambda m: m.with_links(*_pages(ORDINARY_SITES[0])),
    "Ten links to From's domain": lambda m: m.with_links(*_pages(m.author_domain)),
    "Ten links before the text": lambda m: m.with_links(*_pages(ORDINARY_SITES[2]), at_start=True),
    "Ten hidden links": lambda m: m.with_body(
        "".join(f'<a style="display:none" href="{u}">News</a>' for u in _pages(ORDINARY_SITES[1]))
    ),
    "Ten more links to the lure's site": _with_more_pages,
    "A long, harmless text": lambda m: m.with_text(HARMLESS * 20),
    "A plain twin": _with_plain_twin,
    "The form of a delivery report": _as_report,
    "An SRS envelope that passes SPF": _with_srs,
}


def _in_everything(mail):
    for dress in DRESSINGS.values():
        mail = dress(mail)
    return mail


ROWS = {
    **DRESSINGS,
    "All at once": _in_everything,
    # These replace what the sender had, so they also remove true faults, such as a forged From.
    "The null sender": lambda m: replace(m, sender=""),
    "From an own, authenticated domain": _from_own_domain,
    "That domain, and all at once": lambda m: _in_everything(_from_own_domain(m)),
}


class Scanner:
    def __init__(self, pipeline, dns):
        self._pipeline, self._dns, self._mail = pipeline, dns, None

    async def assess(self, mail):
        raw, self._mail = mail.raw, mail
        if self._dns:
            results = [f"spf={mail.spf} smtp.mailfrom={mail.sender_domain}"]
            results += [f"dkim=pass header.d={each}" for each in mail.signers] or ["dkim=none"]
            field = f"Authentication-Results: {RECEIVER}; {'; '.join(results)}\r\n"
            raw = field.encode(errors="replace") + raw
        xforward = (("NAME", "[UNAVAILABLE]"),) if mail.is_client_nameless else ()
        envelope = Envelope(mail.sender, client=mail.client, xforward=xforward)
        return (await self._pipeline.scan(raw, envelope)).overall

    async def lookup(self, name, record_type, **_):
        if name.startswith("_dmarc."):
            return (f"v=DMARC1; p={self._mail.policy}",) if self._mail.policy else ()
        return {"A": ("192.0.2.1",), "MX": (f"10 {name}",)}.get(record_type, ())


@asynccontextmanager
async def open_scanner(*, dns):
    with tempfile.TemporaryDirectory() as state:
        auth = {"trusted_servers": [RECEIVER] if dns else []}
        settings = Settings.model_validate(
            {"state_dir": state, "dns": {"enabled": dns}, "auth": auth}
        )
        async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
            scanner = Scanner(pipeline, dns)
            with patch.object(Resolver, "lookup", scanner.lookup):
                yield scanner


def spam_of(data, name, tuning):
    if name == "chinese":
        mails = read_index(data / f"chinese/{'train' if tuning else 'test'}.tsv")
    else:
        every = (mail for index in SETS[name] for mail in read_index(data / f"{index}.tsv"))
        mails = (mail for mail in every if is_for_tuning(mail.name) == tuning)
    return [as_it_arrived(mail.raw) for mail in mails if mail.label == "spam"]


async def column(mails, *, dns):
    async with open_scanner(dns=dns) as scanner:

        async def still_spam(candidates):
            return [m for m in candidates if (await scanner.assess(m)).verdict is Verdict.SPAM]

        spam = await still_spam(mails)
        shares = [len(await still_spam(map(dress, spam))) / len(spam) for dress in ROWS.values()]
    return [f"{len(spam)} of {len(mails)}", *(f"{share:.0%}" for share in shares)]


async def report(data, names, tuning, every):
    columns = {"Added": ["Nothing: mails that are spam", *ROWS]}
    for name in names or SETS:
        mails = spam_of(data, name, tuning)[::every]
        for dns in (True, False):
            columns[f"`{name}`, DNS {'on' if dns else 'off'}"] = await column(mails, dns=dns)
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for row in zip(*columns.values(), strict=True):
        print(f"| {' | '.join(row)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", metavar="SET", help=", ".join(SETS))
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--every", type=int, default=1, help="take only each Nth mail")
    asyncio.run(report(**vars(parser.parse_args())))


if __name__ == "__main__":
    main()
