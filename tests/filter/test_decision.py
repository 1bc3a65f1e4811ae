import asyncio

from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.disposition import Action
from proxy.envelope import Envelope, Recipient
from proxy.filter.core import ContentFilter
from proxy.filter.edits import AddField, ChangeField, DeleteField
from proxy.filter.job import Job
from proxy.mail.wire import split_header, with_crlf
from proxy.store.users import Profile, save_profile
from tests.support.decisions import copy_for
from tests.support.dns import name_server
from tests.support.filter import GTUBE
from tests.support.mails import make_mail

USER = "user@example.com"


async def test_our_authentication_results_replace_a_forged_one(make_pipeline):
    with name_server() as dns:
        dns.add("example.net", "TXT", "v=spf1 -all")
        pipeline = await make_pipeline(dns=dns.settings)
        copy = await copy_for(
            pipeline, make_mail(Authentication_Results="filter.example.com; spf=pass")
        )
    assert copy.count(b"Authentication-Results: filter.example.com;") == 1
    assert b"spf=fail" in copy and b"spf=pass" not in copy


async def test_links_get_warnings_only_on_request_and_only_for_our_users(make_pipeline):
    raw = make_mail(html='<a href="http://198.51.100.7/login">https://www.paypal.com/</a>')
    warning = await make_pipeline(links={"warn": True})
    assert not (await copy_for(warning, raw)).endswith(split_header(raw)[1])
    assert (await copy_for(warning, raw, "friend@example.org")).endswith(raw)
    assert (await copy_for(await make_pipeline(), raw)).endswith(split_header(raw)[1])


async def test_any_bytes_keep_their_body_and_get_one_flag(make_pipeline):
    pipeline, loop = await make_pipeline(), asyncio.get_running_loop()
    pieces = [b"\n", b"\r", b"X-Spam-Flag: NO", b"Subject: ", GTUBE.encode(), b" "]

    @settings(max_examples=150)
    @given(st.lists(st.sampled_from(pieces) | st.binary(max_size=9)).map(b"".join))
    def check(data):
        raw = with_crlf(data + b"\n")
        header, body = split_header(
            asyncio.run_coroutine_threadsafe(copy_for(pipeline, raw), loop).result()
        )
        assert body == split_header(raw)[1]
        assert (b"\n" + header).lower().count(b"\nx-spam-flag:") == 1

    await asyncio.to_thread(check)


async def test_each_recipient_gets_an_action_and_edits_as_data(make_pipeline):
    pipeline = await make_pipeline()
    await save_profile(pipeline.site.store, Profile("lenient@example.com", threshold=1e6))
    await pipeline.refresh()
    raw = make_mail(GTUBE, X_Spam_Flag="NO", Authentication_Results="filter.example.com; spf=pass")
    to = tuple(map(Recipient, (USER, "lenient@example.com", "friend@example.org")))
    decision = await ContentFilter(pipeline).check(Job(raw, Envelope("sender@example.net", to)))
    user, lenient, outsider = decision.instructions.values()
    assert (user.action, lenient.action, outsider.action) == (Action.TAG, *[Action.DELIVER] * 2)
    assert {
        AddField("X-Spam-Flag", "YES"),
        ChangeField("Subject", 1, "Subject", b" [SPAM] Meeting"),
        ChangeField("X-Spam-Flag", 1, "X-Original-Spam-Flag", b" NO"),
        DeleteField("Authentication-Results", 1),
    } <= set(user.edits)
    assert AddField("X-Spam-Flag", "NO") in lenient.edits
    added = [edit.name for edit in outsider.edits if isinstance(edit, AddField)]
    assert added == ["X-Checkspam-Id", "Received"]


async def test_reject_holds_the_copy_after_the_queue(make_pipeline):
    strict = {"score": {"sure": 8}, "actions": {"sure_spam": "reject"}}
    pipeline = await make_pipeline(
        local_domains=["example.com", "example.org"], domains={"example.org": strict}
    )
    to = tuple(map(Recipient, (USER, "user@Example.ORG")))
    decision = await ContentFilter(pipeline).check(Job(make_mail(GTUBE), Envelope("", to)))
    given = [each.action for each in decision.instructions.values()]
    assert given == [Action.TAG, Action.QUARANTINE]
