"""Our addresses behind the real filter and a real Postfix, set up by the files in conf/."""

import pytest

from proxy.cli.main import run
from proxy.responder import wording
from tests.support.config import write_config
from tests.support.filter import GTUBE, running_filter
from tests.support.forwards import PHISHING, TEXT_LAYOUTS, question
from tests.support.mails import make_mail
from tests.support.postfix import private_postfix

USER = "user@example.com"
OURSELVES = {"sender": USER, "client": "127.0.0.1"}
# Only these exist, so that it is the lines in conf/ that make Postfix accept our addresses.
MAIN_CF = """
virtual_mailbox_maps = inline:{user@example.com=inbox/, fan@example.com=inbox/}
virtual_alias_maps = $checkspam_addresses, inline:{old@example.com=postmaster}
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("site"), {"traps": ["old"]}
    allow = ["lists", "add", "allow", "sender@example.net", "--user", "fan@example.com"]
    assert run(["-c", str(write_config(folder)), *allow]) == 0
    with (
        private_postfix(main=MAIN_CF) as postfix,
        running_filter(
            folder, postfix.reinject_address, mailboxes=names, **postfix.filter_ports
        ) as server,
    ):
        yield postfix, server


def text_of(delivered):
    return delivered.message.get_body(("plain",)).get_content()


def test_the_asker_gets_an_unfiltered_reply_and_a_colleague_still_gets_the_forward(site):
    postfix, _ = site
    to = ["checkspam@example.com", "fan@example.com"]
    postfix.send(question(attach=[PHISHING]), to, **OURSELVES)
    forward, reply = sorted(postfix.delivered(), key=lambda mail: mail.recipient)
    assert (forward.recipient, reply.recipient) == ("fan@example.com", USER)
    assert reply.has_null_sender
    assert wording.FRAUD.verdict in text_of(reply)
    assert "X-Checkspam-Id" not in reply.message


@pytest.mark.parametrize(("name", "words"), [("reportspam", "is spam"), ("reportham", "is good")])
def test_a_report_is_confirmed(site, name, words):
    postfix, _ = site
    postfix.send(question(TEXT_LAYOUTS["outlook"]), [f"{name}@example.com"], **OURSELVES)
    (reply,) = postfix.delivered()
    assert words in text_of(reply)


def test_a_forged_local_sender_gets_neither_a_reply_nor_a_bounce(site):
    postfix, server = site
    postfix.send(question(attach=[PHISHING]), ["checkspam@example.com"], sender=USER)
    assert postfix.delivered() == []
    assert "an outside client claims a local sender" in server.log_file.read_text()


@pytest.mark.parametrize("step", [1, -1], ids=["users first", "ours first"])
def test_spam_that_also_goes_to_a_trap_and_to_checkspam_keeps_each_users_own_outcome(site, step):
    postfix, server = site
    to = [USER, "fan@example.com", "checkspam@example.com", "old@example.com"][::step]
    postfix.send(make_mail(GTUBE), to)
    flags = [(mail.recipient, mail.message["X-Spam-Flag"]) for mail in postfix.delivered()]
    assert sorted(flags) == [("fan@example.com", "NO"), (USER, "YES")]
    assert "trapped" in str(server.events("mail")[-1])
