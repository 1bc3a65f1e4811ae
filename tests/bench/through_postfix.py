"""Sends labelled mail through real Postfix, the filter and real clamd, and counts what arrives.

Run it as root:  python -m tests.bench.through_postfix TRAIN_INDEX TEST_INDEX
"""

import argparse
import json
import re
import sys
from collections import Counter
from pathlib import Path

from proxy.formats.sources import read_index
from proxy.mail.wire import with_crlf
from tests.support.clamd import private_clamd
from tests.support.filter import Filter
from tests.support.postfix import private_postfix
from tests.support.servers import open_folder, wait_until

# The corpus's own Received fields name the client, as they would behind a front server.
_FRONT_SERVER = "192.0.2.25"


def run(train, test):
    with private_postfix() as postfix, private_clamd() as clamd, open_folder() as folder:
        settings = {"workers": 2, "clamav": {"address": clamd.address}, "relays": [_FRONT_SERVER]}
        server = Filter(folder, postfix.reinject_address, **postfix.filter_ports, **settings)
        server.run("learn", "--index", train)
        server.start()
        try:
            labels = _submit(postfix, test)
            wait_until(postfix.is_idle, "the queue to empty", 900)
            delivered, held = postfix.delivered(), server.held()
        finally:
            server.stop()
        bounced = postfix.log.count("status=bounced")

    delivered = [mail for mail in delivered if not _is_notice(mail)]
    kept_back = [address for mail in held for address in mail["recipients"]]
    arrived = Counter([*(mail.recipient for mail in delivered), *kept_back])
    flagged = {m.recipient for m in delivered if b"\nX-Spam-Flag: YES\n" in m.raw} | set(kept_back)
    result = {
        "sent": len(labels),
        "lost": len(labels.keys() - arrived.keys()),
        "bounced": bounced,
        "doubled": arrived.total() - len(arrived),
        "held": len(held),
    }
    for label, total in Counter(labels.values()).items():
        count = sum(labels[address] == label for address in flagged)
        result[f"{label} flagged"] = f"{count} of {total} ({count / total:.2%})"
    return result


def _submit(postfix, index):
    """Each mail goes to an address of its own, so it needs no mark. Gives each address's label."""
    labels = {}
    with postfix.connect(_FRONT_SERVER) as session:
        for number, mail in enumerate(read_index(index)):
            address, raw = f"user{number}@example.com", with_crlf(mail.raw)
            header = raw.partition(b"\r\n\r\n")[0]
            found = re.search(rb"(?im)^(?:return-path|from):.*?([\w.+=-]+@\w[\w.-]*\w)", header)
            sender = found[1].decode().lstrip("-") if found else "sender@example.net"
            assert not session.sendmail(re.sub(r"\.\.+", ".", sender), [address], raw)
            labels[address] = mail.label
    return labels


def _is_notice(mail):
    return mail.has_null_sender and b"\nX-Checkspam-Id:" not in mail.raw


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    parser.add_argument("test", type=Path)
    result = run(**vars(parser.parse_args()))
    print(json.dumps(result, indent=1))
    return any(result[failure] for failure in ("lost", "bounced", "doubled"))


if __name__ == "__main__":
    sys.exit(main())
