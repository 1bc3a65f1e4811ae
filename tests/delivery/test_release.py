import asyncio

import pytest

from proxy.delivery.release import NotAllowed, NotHeld, delete, release
from proxy.errors import InputError, TemporaryError
from proxy.store import quarantine
from tests.support.config import make_settings
from tests.support.held import held_mail
from tests.support.mails import make_mail
from tests.support.nexthop import DROP, next_hop_sink

A, B = "a@example.com", "b@example.com"
RAW = make_mail("Before.\n.\nRSET\nAfter.")


@pytest.fixture
def sink():
    with next_hop_sink() as started:
        yield started


@pytest.fixture
def settings(tmp_path, sink):
    return make_settings(tmp_path, reinject={"address": sink.address})


async def waiting(store):
    return [mail.recipients for mail in await quarantine.search(store)]


async def test_one_intact_unflagged_copy_for_that_user_only(any_store, settings, sink):
    await quarantine.hold(any_store, held_mail("m1", A, B), b"X-Spam-Flag: YES\r\n" + RAW)
    twice = [release(any_store, settings, "m1", owner=A) for _ in range(2)]
    results = await asyncio.gather(*twice, return_exceptions=True)
    assert sorted(type(result).__name__ for result in results) == ["NotHeld", "list"]

    (copy,) = sink.mails
    assert copy.commands == [
        "MAIL FROM:<Sender@example.net> RET=HDRS",
        f"RCPT TO:<{A}> NOTIFY=NEVER",
    ]
    assert copy.raw.endswith(RAW) and copy.message.get_all("X-Spam-Flag") == ["NO"]
    assert "(checkspam) id m1" in copy.message["Received"]
    assert await waiting(any_store) == [[B]]


@pytest.mark.parametrize(
    ("step", "answer", "error"),
    [
        ("CONNECT", DROP, TemporaryError),
        (".", "451 4.3.0 Later", TemporaryError),
        ("RCPT", "550 No", InputError),
    ],
)
async def test_a_failed_release_leaves_it_held(store, settings, sink, step, answer, error):
    await quarantine.hold(store, held_mail("m1", A), RAW)
    sink.answers[step] = answer
    with pytest.raises(error):
        await release(store, settings, "m1")
    sink.answers.clear()
    assert await release(store, settings, "m1") == [A]
    assert len(sink.mails) == 1 and await quarantine.content(store, "m1") is None


async def test_only_the_copy_that_was_refused_stays(store, settings, sink):
    await quarantine.hold(store, held_mail("m1", A, B, "friend@example.org"), RAW)
    sink.answers[f"RCPT TO:<{B}>"] = "550 5.1.1 Unknown"
    with pytest.raises(InputError, match=f"{B} stays held: 550"):
        await release(store, settings, "m1")
    assert await waiting(store) == [[B]]
    assert b"X-Spam" not in sink.to("friend@example.org")[0].raw


@pytest.mark.parametrize("outcome", ["virus", "banned", "limit"])
async def test_only_an_administrator_releases_dangerous_mail(store, settings, sink, outcome):
    await quarantine.hold(store, held_mail("m1", A, outcome=outcome), RAW)
    with pytest.raises(NotAllowed):
        await release(store, settings, "m1", owner=A)
    assert not sink.mails
    assert await release(store, settings, "m1", administrator=True) == [A]


async def test_mail_with_no_room_for_our_fields_is_released_without_them(store, settings, sink):
    await quarantine.hold(store, held_mail("m1", A), RAW)
    sink.extensions[1] = f"SIZE {len(RAW)}"
    await release(store, settings, "m1")
    assert [mail.raw for mail in sink.mails] == [RAW]


async def test_nobody_touches_another_users_copy(store, settings):
    await quarantine.hold(store, held_mail("m1", A, B), RAW)
    with pytest.raises(NotHeld):
        await release(store, settings, "m1", owner="c@example.com")
    with pytest.raises(NotHeld):
        await delete(store, "m1", owner=A, recipients=[B])
    assert await delete(store, "m1", recipients=[B.upper()]) == [B]
    assert await waiting(store) == [[A]]
