"""Who is answered, and how often."""

from base64 import b64encode

import dkim
import pytest
from nacl.signing import SigningKey

from proxy.errors import TemporaryError
from tests.support.dns import name_server
from tests.support.forwards import PHISHING, question
from tests.support.mails import make_mail

QUESTION = question(attach=[PHISHING])
OUTSIDE = {"sender": "guest@example.org", "client": "198.51.100.7"}


def nth(number, **fields):
    return question(f"Request {number}", **fields)


async def test_the_reply_is_marked_as_automatic_and_cannot_bounce(desk):
    await desk.ask(question(attach=[PHISHING], References="<a@x.example>", Reply_To="b@x.example"))
    (reply,) = desk.sink.mails
    assert (reply.sender, reply.recipients) == ("", ["user@example.com"])
    assert "NOTIFY=NEVER" in reply.commands[-1]
    fields = reply.message
    assert fields["Auto-Submitted"] == "auto-replied"
    assert fields["From"] == "checkspam <postmaster@example.com>"
    assert fields["In-Reply-To"] == "<question@example.com>"
    assert fields["References"].split() == ["<a@x.example>", "<question@example.com>"]


@pytest.mark.parametrize(
    ("why", "fields", "envelope"),
    [
        ("null", {}, {"sender": ""}),
        ("robot", {}, {"sender": "MAILER-DAEMON@example.com"}),
        ("robot", {}, {"sender": "no-reply@example.com"}),
        ("robot", {}, {"sender": "staff-request@example.com"}),
        ("Auto-Submitted", {"Auto_Submitted": "auto-generated"}, {}),
        ("Auto-Submitted", {"Auto_Submitted": "(no) Auto-Replied; x=no"}, {}),
        ("bulk", {"Precedence": "Bulk"}, {}),
        ("list", {"List_Id": "<staff.example.com>"}, {}),
        ("claims a local sender", {}, {"client": "198.51.100.7"}),
        ("not our own user", {}, OUTSIDE),
        ("not our own user", {}, {"sender": "third@example.org"}),
        ("no plain address", {}, {"sender": "third%example.org@example.com"}),
        ("no plain address", {}, {"sender": '"third@example.org"@example.com'}),
    ],
)
async def test_no_reply_to_a_bounce_a_robot_or_a_forged_sender(desk, why, fields, envelope):
    for to in ("checkspam@example.com", "reportspam@example.com"):
        outcome = await desk.send(question(attach=[PHISHING], **fields), to=to, **envelope)
        assert outcome.startswith("ignored") and why in outcome
    assert desk.sink.mails == []


async def test_auto_submitted_no_is_a_person(desk):
    assert await desk.send(nth(1, Auto_Submitted="No (typed)")) == "answered: ham"


async def test_our_own_reply_is_not_answered_even_if_it_is_redirected_to_us(desk):
    await desk.ask(QUESTION)
    reply = desk.sink.mails[0].raw
    for raw in (reply, b"Resent-From: user@example.com\r\n" + reply):
        assert await desk.send(raw) == "ignored: it is marked Auto-Submitted"


@pytest.mark.parametrize(
    ("resender", "outcome"),
    [("User <User@example.com>", "answered: ham"), ("staff@example.com", "ignored: it is list")],
)
async def test_list_fields_above_a_resent_block_count_unless_the_sender_redirected_it(
    desk, resender, outcome
):
    raw = f"List-Id: <news.example.net>\r\nResent-From: {resender}\r\n".encode() + make_mail()
    assert (await desk.send(raw)).startswith(outcome)


async def test_an_unmarked_robot_is_stopped_by_a_limit_that_workers_share(make_desk):
    workers = [await make_desk(mailboxes={"replies_per_sender": 3}) for _ in range(2)]
    for number in range(6):
        outcome = await workers[number % 2].send(nth(number), sender=f"robot+{number}@example.com")
    assert outcome == "ignored: the sender's hourly limit is reached"
    assert len(workers[0].sink.mails) == 3
    assert await workers[0].send(nth(7)) == "answered: ham"


async def test_the_site_has_a_limit_too(make_desk):
    desk = await make_desk(mailboxes={"replies_per_hour": 2})
    outcomes = [await desk.send(nth(n), sender=f"user{n}@example.com") for n in range(3)]
    assert outcomes[1:] == ["answered: ham", "ignored: the site's hourly limit is reached"]


async def test_a_reply_that_cannot_be_handed_on_defers_and_is_sent_once(make_desk):
    desk = await make_desk(mailboxes={"replies_per_sender": 2})
    desk.sink.answers["RCPT"] = "451 4.3.0 later"
    for _ in range(3):
        with pytest.raises(TemporaryError):
            await desk.send(QUESTION)
    desk.sink.answers.clear()
    assert [await desk.send(QUESTION) for _ in range(2)] == ["answered: spam", "answered before"]
    assert len(desk.sink.mails) == 1


async def test_a_refused_reply_is_logged_and_does_not_bounce_the_question(desk):
    desk.sink.answers["RCPT"] = "550 5.1.1 unknown"
    assert (await desk.send(QUESTION)).startswith("not answered: the next hop said 550")


async def test_a_public_site_answers_only_outsiders_whom_spf_proves(make_desk):
    with name_server() as dns:
        dns.add("example.org", "TXT", "v=spf1 ip4:198.51.100.7 -all")
        desk = await make_desk(dns=dns.settings, mailboxes={"public": True, "replies_per_hour": 2})
        forged = await desk.send(QUESTION, **OUTSIDE | {"client": "203.0.113.1"})
        assert forged == "ignored: the sender passes neither SPF nor aligned DKIM"
        assert await desk.send(QUESTION, **OUTSIDE) == "answered: spam"
        assert "not our own" in await desk.send(QUESTION, to="reportham@example.com", **OUTSIDE)
        assert "outsiders' hourly limit" in await desk.send(nth(1), **OUTSIDE)
        assert await desk.send(nth(2)) == "answered: ham"
    assert desk.sink.mails[0].recipients == ["guest@example.org"]


async def test_a_signature_proves_an_outsider_but_a_replayed_one_mails_nobody(make_desk):
    key = SigningKey.generate()

    def signed(**fields):
        raw = nth(1, From="guest@example.org", **fields)
        secret = b64encode(bytes(key))
        algorithm = b"ed25519-sha256"
        return dkim.sign(raw, b"s", b"example.org", secret, signature_algorithm=algorithm) + raw

    with name_server() as dns:
        public = b64encode(bytes(key.verify_key)).decode()
        dns.add("s._domainkey.example.org", "TXT", f"v=DKIM1; k=ed25519; p={public}")
        desk = await make_desk(dns=dns.settings, mailboxes={"public": True})
        victim = OUTSIDE | {"sender": "victim@example.org"}
        assert "not those of the envelope" in await desk.send(signed(), **victim)
        assert "not those of the envelope" in await desk.send(signed(To="a@x.example"), **OUTSIDE)
        assert await desk.send(signed(), **OUTSIDE) == "answered: ham"
    assert len(desk.sink.mails) == 1
