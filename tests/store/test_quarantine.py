import time
from dataclasses import replace

from proxy.findings import Reason
from proxy.store import quarantine
from tests.support.held import held_mail

A, B = "a@example.com", "b@example.com"


async def ids(store, *arguments, **options):
    return [mail.id for mail in await quarantine.search(store, *arguments, **options)]


async def test_every_byte_of_mail_and_envelope_is_kept(any_store):
    mail = replace(held_mail("m1", "李四@example.com"), sender="Caf\udce9@example.net")
    raw = bytes(range(256)) * 9000
    await quarantine.hold(any_store, mail, raw)
    assert await quarantine.get(any_store, "m1") == mail
    assert await quarantine.content(any_store, "m1") == raw
    assert await quarantine.get(any_store, "m\0\udce9") is None


async def test_copies_can_be_added_and_the_mail_goes_with_the_last(any_store):
    mail = held_mail("m1", A, B)
    for copy in mail.copies:
        await quarantine.hold(any_store, replace(mail, copies=(copy,)), b"text")
    await quarantine.remove(any_store, "m1", [0])
    assert (await quarantine.get(any_store, "m1")).recipients == [B]
    assert await quarantine.content(any_store, "m1") == b"text"
    await quarantine.remove(any_store, "m1", [1])
    assert await quarantine.content(any_store, "m1") is None
    assert await quarantine.count(any_store) == 0


async def test_a_search_shows_a_user_nothing_of_others(any_store):
    await quarantine.hold(any_store, held_mail("m1", A, B, subject="100% 发票", age=9), b"1")
    await quarantine.hold(any_store, held_mail("m2", B, subject="1000"), b"2")
    assert await ids(any_store) == await ids(any_store, text=B) == ["m2", "m1"]
    assert await ids(any_store, text="0% 发") == await ids(any_store, limit=1, offset=1) == ["m1"]
    assert await ids(any_store, A, text=B) == []
    assert [mail.recipients for mail in await quarantine.search(any_store, A)] == [[A]]
    assert await quarantine.get(any_store, "m2", A) is None


async def test_expiry_and_erasure(any_store, settings):
    await quarantine.hold(any_store, held_mail("old", B, age=31 * 86400), b"0")
    await quarantine.hold(any_store, held_mail("shared", A, B), b"1")
    await quarantine.hold(any_store, held_mail("own", A), b"2")
    assert await quarantine.expire(any_store, settings, time.time()) == 1
    assert await quarantine.erase_user(any_store, A) == 2
    assert [mail.recipients for mail in await quarantine.search(any_store)] == [[B]]
    assert [await quarantine.content(any_store, name) for name in ("old", "own")] == [None, None]


async def test_a_number_of_recipients_that_an_older_release_stored_is_not_shown(store):
    mail = held_mail("a", "user@example.com")
    reasons = (Reason("BULK_MANY_RECIPIENTS", "bulk", 0.5, 0.85, "23", "Many got it."),)
    await quarantine.hold(
        store, replace(mail, copies=(replace(mail.worst, reasons=reasons),)), b"x"
    )
    assert (await quarantine.get(store, "a")).worst.reasons[0].evidence == ""
