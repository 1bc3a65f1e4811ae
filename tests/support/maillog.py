"""Writes Postfix logs of made-up traffic, and analyses them."""

import io
import itertools
import time

from proxy.maillog.batch import analyse, analyse_upload
from proxy.maillog.reading.files import LogFile
from proxy.settings import Settings

NAMED = "mail.example.org[198.51.100.7]"
UNNAMED = "unknown[203.0.113.9]"
LOCAL = "localhost[127.0.0.1]"
MAILBOX = "mx.example.com[private/dovecot-lmtp]"
FILTER = "127.0.0.1[127.0.0.1]:10024"
NEIGHBOURS = ("checkspam", "dovecot")

_numbers = itertools.count(0xA000000001)


class Log:
    """Begins a day ago unless told, so that what it shows is recent enough for a block."""

    def __init__(self, host="mx1", start=None):
        self.host = host
        self.now = int(time.time() - 86_400 if start is None else start)
        self.lines = []

    def wait(self, seconds):
        self.now += seconds
        return self

    def say(self, daemon, text, pid=100):
        stamp = time.strftime("%b %e %H:%M:%S", time.localtime(self.now))
        program = daemon if "/" in daemon or daemon in NEIGHBOURS else f"postfix/{daemon}"
        self.lines.append(f"{stamp} {self.host} {program}[{pid}]: {text}")
        return self

    def queue(self, sender, *, client=NAMED, more="", count=1, size=900, id=None, message_id=None):
        id = id or f"{next(_numbers):X}"
        if client:
            self.say("smtpd", f"connect from {client}").say("smtpd", f"{id}: client={client}{more}")
        else:
            self.say("pickup", f"{id}: uid=1000 from=<{sender}>")
        self.say("cleanup", f"{id}: message-id=<{message_id or id + '@example.org'}>")
        self.say("qmgr", f"{id}: from=<{sender}>, size={size}, nrcpt={count} (queue active)")
        if client:
            self.say("smtpd", f"disconnect from {client} ehlo=1 mail=1 rcpt=1 data=1 commands=4")
        return id

    def deliver(self, id, to, *, relay=MAILBOX, status="sent", reply="250 Saved", **details):
        dsn = details.get("dsn") or {"sent": "2.0.0", "deferred": "4.4.1"}.get(status, "5.1.1")
        alias = f"orig_to=<{details['alias']}>, " if "alias" in details else ""
        return self.say(
            details.get("daemon", "smtp"),
            f"{id}: to=<{to}>, {alias}relay={relay}, delay=0.2, delays=0.1/0/0/0.1, dsn={dsn}, "
            f"status={status} ({reply})",
        )

    def remove(self, id):
        return self.say("qmgr", f"{id}: removed")

    def mail(self, sender="sender@example.org", *recipients, account=None, **options):
        recipients = recipients or ("user@example.com",)
        more = f", sasl_method=PLAIN, sasl_username={account}" if account else ""
        id = self.queue(sender, more=more, count=len(recipients), **options)
        for recipient in recipients:
            self.deliver(id, recipient)
        self.remove(id)
        return id

    def filtered(self, sender="sender@example.org", *recipients, reply="Ok:", **options):
        """Through a content filter. Gives the queue ids before and after it."""
        recipients = recipients or ("user@example.com",)
        first = self.queue(sender, count=len(recipients), **options)
        copy = self.queue(
            sender, client=LOCAL, count=len(recipients), message_id=f"{first}@example.org"
        )
        for recipient in recipients:
            self.deliver(first, recipient, relay=FILTER, reply=f"250 {reply} queued as {copy}")
        self.remove(first)
        for recipient in recipients:
            self.deliver(copy, recipient)
        self.remove(copy)
        return first, copy

    def refuse(self, to, *, client=UNNAMED, sender="prober@example.net", reply=None):
        reply = reply or f"550 5.1.1 <{to}>: Recipient address rejected: User unknown in table"
        envelope = f"from=<{sender}> to=<{to}> proto=ESMTP helo=<host.example.net>"
        return self.say("smtpd", f"NOQUEUE: reject: RCPT from {client}: {reply}; {envelope}")

    def guess(self, times=12, client=UNNAMED, pause=5, account=None):
        name = f", sasl_username={account}" if account else ""
        for _ in range(times):
            text = f"warning: {client}: SASL LOGIN authentication failed: UGFzc3dvcmQ6{name}"
            self.say("smtpd", text).wait(pause)
        return self

    def imap_login(self, account, address="203.0.113.9", result="Login"):
        details = f"user=<{account}>, method=PLAIN, rip={address}, lip=10.0.0.1, TLS"
        return self.say("dovecot", f"imap-login: {result}: {details}")

    @property
    def text(self):
        return "".join(f"{line}\n" for line in self.lines)

    def __bytes__(self):
        return self.text.encode()


def files_of(*logs):
    contents = (log.encode() if isinstance(log, str) else bytes(log) for log in logs)
    return [LogFile(f"log{n}", io.BytesIO(content)) for n, content in enumerate(contents, 1)]


async def report_of(*logs, store=None, settings=None, **options):
    """Stores nothing."""
    return (await analyse(store, settings or Settings(), files_of(*logs), **options)).report


async def upload(store, *logs, owner="", settings=None):
    return await analyse_upload(store, settings or Settings(), files_of(*logs), owner)


def found(report):
    return {(anomaly.code, anomaly.source): anomaly.count for anomaly in report.anomalies}


async def verdicts(*logs, **options):
    report = await report_of(*logs, **options)
    return {anomaly.code: anomaly.blocked or anomaly.spared for anomaly in report.anomalies}


def totals(report):
    return {name: count for name, count in report.totals.items() if count}
