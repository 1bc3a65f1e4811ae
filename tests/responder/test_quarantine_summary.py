import time

import pytest

from proxy.envelope import Recipient
from proxy.responder.quarantine_summary import MAX_LISTED, send_summaries
from proxy.store.quarantine import HeldCopy, HeldMail, hold
from proxy.store.users import Profile, save_profile
from tests.support.config import make_settings
from tests.support.nexthop import next_hop_sink

USER, OTHER = "user@example.com", "other@example.com"


@pytest.fixture
def sink():
    with next_hop_sink() as opened:
        yield opened


@pytest.fixture
def summary(cli, sink):
    return lambda *words, **more: cli("summary", *words, reinject={"address": sink.address}, **more)


async def held(store, subject, *users):
    copies = tuple(HeldCopy(n, Recipient(u), u, "spam", "spam", 3.0) for n, u in enumerate(users))
    sender = "desk@cards.example"
    mail = HeldMail(f"{time.time_ns():x}", time.time(), sender, sender, subject, 4, copies)
    await hold(store, mail, b"mail")


def part(mail, subtype):
    return mail.message.get_body((subtype,)).get_content()


async def test_each_user_who_wants_one_hears_of_their_own_mail_in_their_language(
    store, sink, summary
):
    await save_profile(store, Profile(USER, summary=True, language="zh_TW"))
    await held(store, "<b>Win</b> at http://bait.example", USER, OTHER)
    await held(store, "Not for the user", OTHER)
    assert summary("--dry-run").text == f"{USER}: would be told of 1 held\n"
    assert summary(web={"url": "https://console.example.com/"}).status == 0
    (mail,) = sink.mails
    assert (mail.sender, mail.recipients) == ("", [USER])
    assert mail.message["Subject"] == "有 1 封寄給您的郵件遭到攔截"
    assert mail.message["Auto-Submitted"] == "auto-generated"
    page = part(mail, "html")
    assert "&lt;b&gt;Win&lt;/b&gt; at hxxp://bait[.]example" in page
    assert 'href="https://console.example.com/quarantine"' in page
    assert "Not for" not in page and OTHER not in page


async def test_a_mail_is_listed_once_and_a_long_list_is_cut(any_store, tmp_path, sink):
    settings = make_settings(tmp_path, reinject={"address": sink.address})
    await save_profile(any_store, Profile(USER, summary=True))
    for batch in (1, 0, MAX_LISTED + 2):
        for number in range(batch):
            await held(any_store, f"Number {number}", USER)
        counts = [each.count async for each in send_summaries(settings, any_store)]
        assert counts == ([batch] if batch else [])
    text = part(sink.mails[-1], "plain")
    assert "Not listed here: 2." in text
    assert "send its ID to postmaster@example.com" in text


async def test_a_summary_that_fails_is_sent_next_time_and_stops_no_other(store, sink, summary):
    for user in (OTHER, USER):
        await save_profile(store, Profile(user, summary=True))
    await held(store, "Win", USER, OTHER)
    sink.answers[f"RCPT TO:<{OTHER}>"] = "451 4.3.0 later"
    assert summary().status == 75
    sink.answers.clear()
    assert summary().status == 0
    assert [mail.recipients for mail in sink.mails] == [[USER], [OTHER]]
