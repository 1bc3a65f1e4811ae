import getpass
import os
import subprocess

import pytest

from proxy.clients.spamd import ping
from tests.support.arrivals import arriving, only
from tests.support.mails import make_mail
from tests.support.servers import free_port, listening, need, open_folder, running, wait_until

RULES = """loadplugin Mail::SpamAssassin::Plugin::Check
dns_available no
use_bayes 0
body OWN_WORDS /purple elephants/
score OWN_WORDS 6
header OWN_SENDER EnvelopeFrom =~ /^sender/
score OWN_SENDER 0.5
"""
SPAM = make_mail("Cheap purple elephants")


@pytest.fixture(scope="module")
def spamd():
    """A real spamd with two rules of our own, so that it starts fast and asks no other server."""
    program, port = need("spamd", "spamd"), free_port()
    with open_folder() as folder:
        (folder / "local.cf").write_text(RULES)
        (folder / "init.pre").write_text(RULES.splitlines()[0])
        command = [
            *(program, "--local", "--nouser-config", "--max-children=1", "--syslog=null"),
            *(f"--listen=127.0.0.1:{port}", f"--configpath={folder}", f"--siteconfigpath={folder}"),
            f"--username={getpass.getuser() if os.geteuid() else 'nobody'}",
        ]
        with running(command, stderr=subprocess.DEVNULL) as process:
            wait_until(lambda: process.poll() or listening(port), "spamd")
            yield {"address": f"127.0.0.1:{port}"}


async def test_spam_is_one_hit_and_good_mail_none(make_pipeline, spamd):
    pipeline = await make_pipeline(spamd=spamd, stages=only("spamd"))
    await ping(pipeline.site.settings.spamd)
    (reason,) = (await pipeline.scan(SPAM, arriving())).overall.reasons
    assert (reason.code, reason.hits) == ("SPAMD_SPAM", 1)
    assert reason.evidence == "6.5/5 OWN_SENDER, OWN_WORDS"
    assert (await pipeline.scan(make_mail("你好"))).overall.reasons == ()


async def test_outage_or_large_mail_weighs_nothing(make_pipeline):
    spamd = {"address": f"127.0.0.1:{free_port()}", "max_size": len(SPAM)}
    pipeline = await make_pipeline(spamd=spamd, stages=only("spamd"))
    for raw, code in ((SPAM, "STAGE_FAILED"), (SPAM + b"more", "SPAMD_TOO_LARGE")):
        overall = (await pipeline.scan(raw)).overall
        assert (overall.codes, overall.score) == ([code], 0)


async def test_a_mail_without_a_last_line_end_is_answered(make_pipeline, spamd):
    pipeline = await make_pipeline(spamd=spamd, stages=only("spamd"))
    assert (await pipeline.scan(SPAM.rstrip())).overall.codes == ["SPAMD_SPAM"]
