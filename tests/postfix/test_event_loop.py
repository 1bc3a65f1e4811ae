"""Postfix's tables are asked in a thread, so that a slow one holds up no other mail or page."""

import mmap
import threading
from ipaddress import ip_address

import pytest

from proxy.delivery.authorship import signing_domain
from proxy.envelope import Client, Envelope, Recipient
from proxy.filter.core import ContentFilter
from proxy.filter.job import Job
from proxy.postfix.lookups import Lookups
from proxy.responder import junk_spool
from proxy.store import lists, users
from proxy.store.lists import ListName
from tests.support.config import make_settings
from tests.support.console import ADMIN, console_for
from tests.support.mails import make_mail
from tests.support.servers import need
from tests.support.tables import bare_config

TABLES = """\
virtual_mailbox_domains = example.org
virtual_alias_maps = inline:{ info@example.org=ann@example.org }
"""
OUTSIDE = Client(ip_address("203.0.113.7"))
TO = (Recipient("info@example.org"), Recipient("bob+shop@example.org"))
BOUNCE = (
    "--b\n\nNot delivered.\n--b\nContent-Type: message/rfc822\n\n"
    "Received: from a (a.forger.example [198.51.100.1]) by b.c.forger.example\n"
    "From: info@example.org\n\nBuy.\n--b--"
)


@pytest.fixture
def asked_on_the_loop(monkeypatch):
    asked, ask = [], Lookups.ask

    def noting(self, domains, addresses):
        if threading.current_thread() is threading.main_thread():
            asked.extend([*domains, *addresses])
        return ask(self, domains, addresses)

    monkeypatch.setattr(Lookups, "ask", noting)
    return asked


@pytest.fixture
def postfix(tmp_path):
    need("postmap", "postfix")
    return {"tables": True, "config_directory": bare_config(tmp_path / "postfix", TABLES)}


@pytest.fixture
async def pipeline(make_pipeline, postfix, tmp_path):
    return await make_pipeline(postfix=postfix, learn={"spool": tmp_path / "moves"})


async def test_whatever_names_a_sender_writes(pipeline, asked_on_the_loop):
    await lists.add(pipeline.site.store, ListName.ALLOW, ["a@two.example", "a@srs.example"])
    await pipeline.refresh()
    mails = {
        "a@one.example": make_mail(From="a@one.example, a@two.example"),
        "SRS0=abcd=AB=srs.example=a@example.org": make_mail(From=None),
        "a@\udcff.example": make_mail(From="a@ＷＩＤＥ.example."),
        "": make_mail(BOUNCE, Content_Type="multipart/report; boundary=b"),
    }
    for sender, raw in mails.items():
        job = Job(raw, Envelope(sender, TO, client=OUTSIDE))
        await ContentFilter(pipeline).check(job)
    assert "AUTH_BACKSCATTER" in job.assessment.codes
    assert asked_on_the_loop == []


async def test_a_mail_that_no_stage_could_scan(pipeline, asked_on_the_loop):
    envelope = Envelope("root@example.com", TO, source_local=True)
    raw = make_mail(From="carl@example.org")
    (mapped := mmap.mmap(-1, len(raw))).write(raw)
    job = Job(mapped, envelope)
    result = (await ContentFilter(pipeline).check(job)).scan_result
    assert result.case.users == ("ann@example.org", "bob@example.org")
    assert signing_domain(result.case) is None
    assert asked_on_the_loop == []


async def test_a_move_to_junk(pipeline, asked_on_the_loop, tmp_path):
    store = pipeline.site.store
    await users.save_profile(store, users.Profile("ann@example.org", block_reported=True))
    (tmp_path / "moves").mkdir()
    (tmp_path / "moves" / "1-1.spam").write_bytes(b"info@example.org\n" + make_mail())
    await junk_spool.learn_moves(pipeline)
    assert [*map(str, await lists.table_of(store, "ann@example.org"))] == ["sender@example.net"]
    assert asked_on_the_loop == []


async def test_the_console(postfix, asked_on_the_loop, tmp_path):
    async with console_for(make_settings(tmp_path, postfix=postfix)) as console:
        mail_id = await console.receive(make_mail(From="a@shop.example"), "user@example.com")
        api = await console.api(ADMIN)
        answers = [
            await api.get("/api/lists?user=a@example.org"),
            await api.get("/api/preferences?user=info@example.org"),
            await api.get("/api/policy?user=b%2Btag@example.org"),
            await api.post("/api/outgoing/limits", json={"account": "c@example.org"}),
            await api.post(f"/api/messages/{mail_id}/sender", json={"list": "block"}),
        ]
    assert [each.status_code for each in answers] == [200] * len(answers)
    assert asked_on_the_loop == []
