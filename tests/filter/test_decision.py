import asyncio
from ipaddress import ip_address

from hypothesis import given, settings
from hypothesis import strategies as st

from proxy.envelope import Client, Envelope, Recipient
from proxy.filter.decision import marked, treatment_of
from proxy.filter.edits import split
from proxy.mail.wire import with_crlf
from tests.support.dns import name_server
from tests.support.filter import GTUBE
from tests.support.mails import make_mail

USER = "user@example.com"
ENVELOPE = Envelope(
    "sender@example.net",
    (Recipient(USER),),
    client=Client(ip_address("203.0.113.7"), None, "example.net"),
)


async def copy_for(pipeline, raw, address=USER):
    scan_result = await pipeline.scan(raw, ENVELOPE)
    return bytes(marked(raw, scan_result, treatment_of(scan_result, address), []))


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
    assert not (await copy_for(warning, raw)).endswith(split(raw)[1])
    assert await copy_for(warning, raw, "friend@example.org") == raw
    assert (await copy_for(await make_pipeline(), raw)).endswith(split(raw)[1])


async def test_any_bytes_keep_their_body_and_get_one_flag(make_pipeline):
    pipeline, loop = await make_pipeline(), asyncio.get_running_loop()
    pieces = [b"\n", b"\r", b"X-Spam-Flag: NO", b"Subject: ", GTUBE.encode(), b" "]

    @settings(max_examples=150)
    @given(st.lists(st.sampled_from(pieces) | st.binary(max_size=9)).map(b"".join))
    def check(data):
        raw = with_crlf(data + b"\n")
        header, body = split(
            asyncio.run_coroutine_threadsafe(copy_for(pipeline, raw), loop).result()
        )
        assert body == split(raw)[1]
        assert (b"\n" + header).lower().count(b"\nx-spam-flag:") == 1

    await asyncio.to_thread(check)
