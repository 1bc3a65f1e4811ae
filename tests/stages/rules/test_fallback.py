"""Without Hyperscan the rules run on plain RE2, and find the same."""

import sys

import pytest
from structlog.testing import capture_logs

from proxy.mail import parse
from proxy.stages.rules import RulesStage, prefilter
from proxy.stages.rules.matcher import Matcher
from proxy.stages.rules.pack import shipped_rules
from tests.support.config import make_settings
from tests.support.mails import make_mail

GENERIC_VIRTUAL_CPU = "flags\t\t: fpu mmx fxsr sse sse2 pni cx16 hypervisor lahf_lm\n"
CORE_2 = "flags\t\t: fpu sse sse2 pni ssse3 sse4_1\n"
NEHALEM = "flags\t\t: fpu sse sse2 pni ssse3 sse4_1 sse4_2 popcnt\n"


@pytest.fixture
def use_machine(monkeypatch, tmp_path):
    def use(cpu_info, architecture="x86_64"):
        monkeypatch.setattr(prefilter.platform, "machine", lambda: architecture)
        monkeypatch.setattr(prefilter, "CPU_INFO", tmp_path / "cpuinfo")
        if cpu_info:
            prefilter.CPU_INFO.write_text(cpu_info)
        prefilter.hyperscan_problem.cache_clear()

    yield use
    prefilter.hyperscan_problem.cache_clear()


def findings_on_all_examples():
    examples = [text for rule in shipped_rules() for text in (*rule.matches, *rule.passes)]
    matcher = Matcher(shipped_rules())
    return [
        [(each.code.name, each.evidence) for each in matcher.findings(parse(make_mail(text)))]
        for text in (*examples, "\n".join(examples))
    ]


@pytest.mark.parametrize(
    ("cpu_info", "architecture", "problem"),
    [
        (GENERIC_VIRTUAL_CPU, "x86_64", "the CPU lacks popcnt, sse4_1, sse4_2, ssse3"),
        (CORE_2, "x86_64", "the CPU lacks popcnt, sse4_2"),
        (NEHALEM, "x86_64", None),
        ("Features\t: fp asimd\n", "aarch64", None),
    ],
)
def test_hyperscan_is_used_only_on_a_cpu_that_can_run_it(
    use_machine, cpu_info, architecture, problem
):
    use_machine(cpu_info, architecture)
    assert prefilter.hyperscan_problem() == problem


@pytest.mark.parametrize("cpu_info", [GENERIC_VIRTUAL_CPU, None, NEHALEM])
def test_plain_re2_finds_the_same(use_machine, monkeypatch, cpu_info):
    expected = findings_on_all_examples()
    assert sum(map(bool, expected)) > 50
    use_machine(cpu_info)
    monkeypatch.setitem(sys.modules, "hyperscan", None)  # Any import of it now fails.
    assert prefilter.hyperscan_problem()
    assert findings_on_all_examples() == expected


def test_a_server_says_why_it_runs_without_hyperscan(use_machine, tmp_path):
    use_machine(CORE_2)
    with capture_logs() as lines:
        RulesStage.preload(make_settings(tmp_path))
    assert [line["cause"] for line in lines] == ["the CPU lacks popcnt, sse4_2"]
