"""Builds held mail for tests."""

import time

from proxy.envelope import Recipient
from proxy.findings import Reason
from proxy.store.quarantine import HeldCopy, HeldMail


def held_mail(mail_id, *addresses, outcome="spam", subject="Meeting", age=0):
    reasons = (Reason("RULE_TEST", "rules", 1, 0.9, "发票", "A rule fired."),)
    verdict = "gray" if outcome == "limit" else outcome
    copies = tuple(
        HeldCopy(n, Recipient(each, ("NOTIFY=NEVER",)), each.lower(), verdict, outcome, 2, reasons)
        for n, each in enumerate(addresses)
    )
    sender = "Sender@example.net"
    return HeldMail(mail_id, time.time() - age, sender, sender, subject, 100, copies, ("RET=HDRS",))
