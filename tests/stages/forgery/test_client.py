from dataclasses import replace

import pytest

from tests.support.detection import arriving, assess
from tests.support.mails import make_mail


@pytest.mark.parametrize(
    ("client", "code"),
    [
        ({"helo": "desktop"}, "HELO_INVALID"),
        ({"helo": "203.0.113.7"}, "HELO_INVALID"),
        ({"helo": "[203.0.113.7]"}, None),
        ({"helo": "[198.51.100.1]"}, "HELO_FALSE"),
        ({"helo": "example.com"}, "HELO_FALSE"),
        ({"helo": "gmail.com"}, "HELO_FALSE"),
        ({"name": None, "helo": "mx.example.net"}, "HOST_UNNAMED"),
        ({"name": "dsl-113-7.pool.example.net"}, "HOST_DYNAMIC"),
        ({"ip": "192.168.1.9", "name": None, "helo": "printer"}, None),
    ],
)
async def test_host_that_hides_or_fakes_its_name(found, client, code):
    assert await found(arriving(**client)) == ({f"FORGERY_{code}"} if code else set())


@pytest.mark.parametrize("address", ["203.0.113.7", "IPv6:2001:db8::7", "IPv6:::ffff:cb00:7107"])
@pytest.mark.parametrize(("name", "unnamed"), [("unknown", True), ("mx.example.net", False)])
async def test_saved_mail_says_whether_its_client_had_a_name(pipeline, address, name, unnamed):
    field = f"from mx.example.net ({name} [{address}]) by mx.example.com"
    codes = (await pipeline.scan(make_mail(Received=field))).overall.codes
    assert ("FORGERY_HOST_UNNAMED" in codes) is unnamed


async def test_dns_failure_is_not_held_against_the_client(found):
    envelope = arriving(name=None, helo="mx.example.net")
    assert await found(replace(envelope, xforward=(("NAME", "[TEMPUNAVAIL]"),))) == set()


async def test_our_users_client_is_not_checked(found):
    envelope = replace(arriving(name=None, helo="laptop"), submission=True)
    assert await found(envelope, Date=None, Message_ID=None) == set()


async def test_badly_set_up_server_is_gray_at_most(pipeline):
    raw = make_mail(Date="today", Message_ID="17")
    assessment = await assess(pipeline, raw, arriving("www@localhost", name=None, helo="localhost"))
    assert len([code for code in assessment.codes if code.startswith("FORGERY")]) >= 5
    assert assessment.verdict == "gray"
