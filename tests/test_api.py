"""Runs the examples in the manual, as they are printed there."""

import re
from pathlib import Path

import checkspam
import pytest

import proxy.api
from proxy.api import InputError, open_filter
from tests.support.config import write_config
from tests.support.mails import make_mail

PAGE = (Path(__file__).parents[1] / "docs/python.md").read_text()
JUDGING, ENVELOPE, STAGE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install_entry_point(target):
        (tmp_path / "shouting.py").write_text(STAGE)
        package = tmp_path / "shouting-1.dist-info"
        package.mkdir()
        (package / "METADATA").write_text("Metadata-Version: 2.1\nName: shouting\nVersion: 1\n")
        (package / "entry_points.txt").write_text(f"[checkspam.stages]\nshouting = {target}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return install_entry_point


async def test_a_packages_stage_has_its_say(tmp_path, install, capsys):
    install(re.search(r'shouting = "(.*)"', PAGE)[1])
    example = {}
    exec(JUDGING, example)
    config = write_config(tmp_path)
    assert await example["verdict_of"](make_mail(), config) == "ham"
    assert await example["verdict_of"](make_mail(Subject="READ THIS AT ONCE"), config) == "gray"
    assert "SITE_SHOUTING 1 0.85" in capsys.readouterr().out


@pytest.mark.parametrize("target", ["shouting:Missing", "shouting:SHOUTING"])
async def test_a_broken_stage_is_named(tmp_path, install, target):
    install(target)
    with pytest.raises(InputError, match=target):
        async with open_filter(write_config(tmp_path)):
            pass


def test_both_names_offer_the_same():
    assert checkspam.__all__ == proxy.api.__all__
    assert all(getattr(checkspam, name) is getattr(proxy.api, name) for name in checkspam.__all__)


async def test_the_envelope_says_that_mail_came_from_outside(tmp_path):
    example = {}
    exec(ENVELOPE, example)
    async with open_filter(write_config(tmp_path)) as spam_filter:
        forged = make_mail(From="boss@example.com")
        assessment = await spam_filter.judge(forged, envelope=example["envelope"])
    assert "FORGERY_LOCAL_DOMAIN" in [reason.code for reason in assessment.reasons]
