from dataclasses import replace

from proxy.store import correspondents, revisions
from proxy.store.correspondents import SentMail
from proxy.times import DAY

USER = "user@example.com"
SENT = SentMail(USER, "Accounts team", "1@example.com", ("desk@example.net",), 1000)


async def test_sent_mail_is_remembered_until_it_expires(any_store, settings):
    await correspondents.record(any_store, [SENT, SENT])
    assert await correspondents.who_wrote_to(any_store, "Desk@example.net") == {USER}
    assert await correspondents.who_sent(any_store, ["other", "<1@example.com>"], 2000) == {USER}
    assert await correspondents.who_sent(any_store, ["1@example.com"], 31 * DAY) == set()
    assert await correspondents.recent_domains(any_store, 5) == ["example.net"]
    assert await correspondents.colleague_names(any_store) == {USER: "Accounts team"}
    assert await correspondents.expire(any_store, settings, 31 * DAY) == 1
    assert await correspondents.expire(any_store, settings, 366 * DAY) == 3
    assert await correspondents.is_empty(any_store)


async def test_only_a_new_domain_or_name_wakes_the_workers(any_store):
    for mail in (SENT, replace(SENT, recipients=("sales@example.net",)), replace(SENT, name="X")):
        await correspondents.record(any_store, [mail])
    assert (await revisions.current(any_store))[correspondents.TOPIC] == 2
    assert await correspondents.erase_user(any_store, USER) == 4
