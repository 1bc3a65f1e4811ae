import os
import subprocess
import time

import pytest

from proxy.clients.dns import Resolver
from proxy.errors import InputError
from proxy.maillog.blocklist import Export, blocked, export, unblock
from proxy.maillog.detection.exemptions import ALLOWED
from proxy.store import lists
from tests.support.config import make_settings
from tests.support.maillog import UNNAMED, Log, upload
from tests.support.servers import free_port, need, open_folder, running

IP, IPV6, DAY = "203.0.113.9", "2001:db8::7", 86_400


@pytest.fixture
async def blocks(store, settings):
    await upload(store, Log().guess().guess(client=f"unknown[{IPV6}]"))
    return await blocked(store, settings)


@pytest.mark.parametrize(("form", "kind"), [(Export.ACCESS, "hash"), (Export.CIDR, "cidr")])
def test_postmap_reads_the_tables(blocks, tmp_path, form, kind):
    (tmp_path / "main.cf").write_text("compatibility_level = 3\n")
    time_of_writing = time.time() - 60  # Postfix waits for a main.cf that is still fresh.
    os.utime(tmp_path / "main.cf", (time_of_writing, time_of_writing))
    (tmp_path / "table").write_text(export(blocks, form))
    postmap, table = [need("postmap", "postfix"), "-c", tmp_path], f"{kind}:{tmp_path}/table"
    if form is Export.ACCESS:
        subprocess.run([*postmap, table], check=True)
    for client, listed in ((IP, True), (IPV6, True), ("203.0.113.10", False)):
        answer = subprocess.run([*postmap, "-q", client, table], capture_output=True, text=True)
        assert answer.stdout.startswith("REJECT Listed for LOG_PASSWORD_GUESSING") == listed
        assert answer.stderr == ""


async def test_rbldnsd_serves_the_zone(blocks, tmp_path):
    rbldnsd, port = need("rbldnsd", "rbldnsd"), free_port()
    dns = make_settings(tmp_path, dns={"nameservers": [f"127.0.0.1:{port}"]}).dns
    with open_folder() as folder:
        (folder / "zone").write_text(export(blocks, Export.RBLDNSD))
        command = [rbldnsd, "-n", "-b", f"127.0.0.1/{port}", f"bl.example:combined:{folder}/zone"]
        with running(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as server:
            assert any(b"started" in line for line in server.stdout)
            resolver = Resolver(dns)
            reversed_ipv6 = ".".join(reversed(f"20010db8{7:024x}"))
            for name in ("9.113.0.203", "2.0.0.127", reversed_ipv6):
                assert await resolver.lookup(f"{name}.bl.example", "A") == ("127.0.0.2",)
            assert await resolver.lookup("1.0.0.127.bl.example", "A") == ()
            await resolver.close()


async def test_an_entry_runs_from_the_abuse_and_an_old_log_blocks_nobody(store, settings):
    await upload(store, Log(start=time.time() - 8 * DAY).guess())
    assert await blocked(store, settings) == []
    _, report = await upload(store, Log().guess())
    [block] = await blocked(store, settings)
    assert block.expires == report.anomalies[0].last + 7 * DAY


async def test_the_allow_list_wins_before_and_after(blocks, store, settings):
    await lists.add(store, lists.ListName.ALLOW, ["203.0.113.0/24"])
    assert [block.address for block in await blocked(store, settings)] == [IPV6]
    assert (await upload(store, Log().guess()))[1].anomalies[0].spared == ALLOWED


async def test_a_forged_sender_gets_only_the_forgers_client_blocked(store, settings):
    log = Log()
    for _ in range(31):
        log.mail("victim@example.org", client=UNNAMED)
    await upload(store, log)
    assert [block.address for block in await blocked(store, settings)] == [IP]


async def test_a_removed_entry_returns_only_with_new_abuse(any_store, settings):
    log = Log().guess()
    await upload(any_store, log)
    await unblock(any_store, IP)
    await upload(any_store, log.guess())
    assert await blocked(any_store, settings) == []
    with pytest.raises(InputError, match="not on the block list"):
        await unblock(any_store, IP)
    await upload(any_store, Log(start=time.time()).guess())
    assert len(await blocked(any_store, settings)) == 1


@pytest.mark.parametrize("client", ["0.0.0.0/0", "example.org", "203.0.113", "unknown"])
async def test_only_a_real_address_reaches_a_table(store, settings, client):
    await upload(store, Log().guess(client=f"unknown[{client}]"))
    assert await blocked(store, settings) == []


async def test_a_client_caught_in_a_log_scores_in_the_filter(blocks, make_pipeline):
    pipeline = await make_pipeline()
    raw = f"Received: from x (x [{IP}]) by mx.example.com; 1 Jan 2025 00:00 +0000\r\n\r\nHello\r\n"
    scan_result = await pipeline.scan(raw.encode())
    assert any("LOG_PASSWORD_GUESSING" in r.evidence for r in scan_result.overall.reasons)
