import os
from dataclasses import replace

import pytest
from sqlalchemy import insert

from proxy.errors import InputError
from proxy.findings import Reason
from proxy.store import quarantine
from proxy.store.database import open_store
from proxy.store.failures import DataRefused
from proxy.store.revisions import revisions
from tests.support.config import make_settings
from tests.support.held import held_mail
from tests.support.servers import free_port

LONG = os.urandom(20_000).hex()  # Random, since PostgreSQL compresses a key before it measures it.
TEXTS = {
    "nul": "a\0b",
    "surrogate": "\udcff\ud800",
    "han": "发票😀",
    "long": LONG,
    "escape": "\\u0000",
}


async def check_that_any_text_is_held(store):
    for name, text in TEXTS.items():
        address = f"{text}@example.com"
        mail = held_mail(name, address, f"{text}2@example.com", subject=text)
        reasons = (Reason("ATTACHMENT_BANNED", "attachments", 1, 1, text, text),)
        copies = tuple(replace(copy, reasons=reasons) for copy in mail.copies)
        mail = replace(mail, sender=address, author=address, parameters=(text,), copies=copies)
        await quarantine.hold(store, mail, b"\0\xff")
        held = await quarantine.get(store, name, address)
        assert (held.sender, held.recipients, held.worst.reasons) == (address, [address], reasons)


async def test_nothing_that_a_sender_writes_keeps_a_mail_from_being_held(any_store):
    await check_that_any_text_is_held(any_store)


@pytest.mark.parametrize(
    "row",
    [{"topic": "secret\ud800", "revision": 1}, {"topic": "secret", "revision": 2**70}],
    ids=["surrogate", "overflow"],
)
async def test_a_refused_value_is_no_outage_and_is_not_quoted(any_store, row):
    with pytest.raises(DataRefused) as refusal:
        async with any_store.writing() as connection:
            await connection.execute(insert(revisions), row)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("topic", ["a\0b", LONG], ids=["nul", "long"])
async def test_postgresqls_own_limits_are_no_outage(tmp_path, postgres, topic):
    async with open_store(make_settings(tmp_path, store={"url": postgres.new_database()})) as store:
        with pytest.raises(DataRefused, match=r"SQLSTATE (22|54)"):
            async with store.writing() as connection:
                await connection.execute(insert(revisions), {"topic": topic, "revision": 1})


def test_a_database_that_cannot_hold_all_mail_is_refused(cli, postgres, tmp_path):
    store = {"url": postgres.new_database("LATIN1")}
    refused = cli("quarantine", "list", store=store)
    assert (refused.status, "encoding LATIN1" in refused.errors) == (2, True)
    address = {"address": f"127.0.0.1:{free_port()}"}
    doctor = cli(
        "doctor", "--json", "--postfix", tmp_path, store=store, listen=address, reinject=address
    )
    assert [each["state"] for each in doctor.records if "LATIN1" in each["detail"]] == ["failed"]


async def test_a_database_without_an_encoding_holds_all_mail(tmp_path, postgres):
    url = postgres.new_database("SQL_ASCII")
    async with open_store(make_settings(tmp_path, store={"url": url})) as store:
        await check_that_any_text_is_held(store)


async def test_libpqs_options_are_understood(tmp_path, postgres):
    options = "sslmode=prefer&connect_timeout=5&application_name=mx1&options=-c%20work_mem%3D7MB"
    url = f"{postgres.new_database()}?{options}&client_encoding=UTF8&target_session_attrs=primary"
    async with (
        open_store(make_settings(tmp_path, store={"url": url})) as store,
        store.reading() as connection,
    ):
        for name, value in (("application_name", "mx1"), ("work_mem", "7MB")):
            assert (await connection.exec_driver_sql(f"SHOW {name}")).scalar() == value


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("sslmod=require", "'sslmod'.*sslmode"),
        ("connect_timeout=soon", "whole number"),
        ("sslrootcert=/missing.pem", "missing.pem"),
        ("channel_binding=require", "channel_binding can only be"),
    ],
)
async def test_an_unusable_option_is_named(tmp_path, postgres, option, cause):
    url = f"postgresql://test@127.0.0.1:{postgres.port}/test?{option}"
    with pytest.raises(InputError, match=cause):
        async with open_store(make_settings(tmp_path, store={"url": url})):
            pass
