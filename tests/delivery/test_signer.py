from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from proxy.auth.signing import Algorithm
from proxy.delivery import dsn
from proxy.delivery.next_hop import NextHop
from proxy.delivery.signer import Signer
from proxy.envelope import Envelope, Recipient
from proxy.operations.dkim_keys import create
from proxy.reply import Reply
from proxy.store import dkim_keys
from proxy.store.database import StoreUnavailable
from tests.support.config import make_settings
from tests.support.dkim_keys import signers
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink

MAIL = make_mail(From="ann@example.com")


async def activated(store):
    key = await create(store, "example.com", Algorithm.ED25519)
    await dkim_keys.activate(store, key)
    return key


async def test_a_running_filter_follows_a_rotation_and_outlasts_the_store(
    make_pipeline, monkeypatch
):
    pipeline = await make_pipeline()
    store = pipeline.site.store
    signer = Signer(store, pipeline.revision_of)
    assert await signer.signature_fields("example.com", MAIL) == []
    for _ in range(2):
        key = await activated(store)
        await pipeline.refresh()
        (field,) = await signer.signature_fields("example.com", MAIL)
        assert signers(field + MAIL, {key.name: key.txt}) == ["example.com"]
    assert await signer.signature_fields("shop.example.com", MAIL) == []

    async def down(_):
        raise StoreUnavailable("down")

    await activated(store)
    await pipeline.refresh()
    monkeypatch.setattr(dkim_keys, "active_private_keys", down)
    assert key.selector.encode() in (await signer.signature_fields("example.com", MAIL))[0]
    with pytest.raises(StoreUnavailable):
        await Signer(store).signature_fields("example.com", MAIL)


async def test_a_bounce_from_our_host_is_signed_for_its_domain(store, tmp_path):
    key, gone = await activated(store), Recipient("gone@example.com")
    with next_hop_sink() as sink:
        settings = make_settings(tmp_path, reinject={"address": sink.address})
        envelope, refusals = Envelope("a@example.net", (gone,)), {gone: Reply(550, "5.1.1 Gone")}
        async with NextHop(settings, Signer(store)) as next_hop:
            await next_hop.submit(
                "a@example.net", dsn.failure_report(settings, "1", envelope, MAIL, refusals)
            )
    assert signers(sink.mails[0].raw, {key.name: key.txt}) == ["example.com"]


async def test_a_damaged_key_costs_only_the_signature_and_stays_out_of_the_log(store):
    key = replace(await create(store, "example.com", Algorithm.ED25519), selector="damaged")
    await dkim_keys.add(store, key, b"a secret")
    await dkim_keys.activate(store, key)
    with capture_logs() as logs:
        assert await Signer(store).signature_fields("example.com", MAIL) == []
    assert [line["event"] for line in logs] == ["mail not signed"] and "secret" not in str(logs)
