import pytest
from structlog.testing import capture_logs

from proxy.cli.reference import codes_by_stage
from proxy.errors import InputError
from proxy.findings import Code
from proxy.mail import parse
from proxy.mail.han import fold_han
from proxy.mail.normalise import normalise
from proxy.stages.base import Stage
from proxy.stages.rules import site
from proxy.stages.rules.matcher import Matcher, check_rules
from proxy.stages.rules.pack import SHIPPED_FOLDER, parse_pack, shipped_rules
from proxy.stages.rules.prefilter import Prefilter
from proxy.store import rules as stored
from tests.support.mails import make_mail

GTUBE = "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"


def pack(pattern, extra="", code="OWN_RULE"):
    return f"[[rule]]\ncode = '{code}'\nsentence = 'Ours.'\npattern = {pattern}\n{extra}\n"


def fired(text, raw):
    findings = Matcher(site.checked_rules(text, "own.toml")).findings(parse(raw))
    return [(each.code.name, each.evidence) for each in findings]


async def codes_of(pipeline, raw):
    return (await pipeline.scan(raw)).overall.codes


@pytest.mark.parametrize("rule", shipped_rules(), ids=lambda rule: rule.code.name)
def test_shipped_rule_meets_its_examples(rule):
    assert rule.matches
    assert rule.passes
    check_rules([rule])
    prefilter = Prefilter([rule])
    assert all(prefilter.candidates(normalise(example).text) for example in rule.matches)


@pytest.mark.parametrize("path", sorted(SHIPPED_FOLDER.glob("*.toml")), ids=lambda path: path.name)
def test_shipped_patterns_are_valid_and_already_normalised(path):
    text = path.read_text()
    trusted, checked = parse_pack(text, path.name, shipped=True), parse_pack(text, path.name)
    assert [rule.patterns for rule in trusted] == [rule.patterns for rule in checked]


def test_shipped_codes_are_distinct():
    names = [rule.code.name for rule in shipped_rules()]
    assert len(names) == len(set(names))


@pytest.mark.parametrize("written", ["代开发票（真）", "代開發票(?:（真）)"])
@pytest.mark.parametrize("body", ["可代开发票（真）", "可代開發票(真)", "可 代 开 发 票（真）"])
def test_one_rule_serves_both_scripts(written, body):
    assert fired(pack(f"'{written}'"), make_mail(body)) == [("OWN_RULE", fold_han("代开发票(真)"))]


@pytest.mark.parametrize(
    ("where", "fields"),
    [
        ("subject", {"Subject": "=?utf-8?b?YSBOZWVkbGU=?="}),
        ("body", {"html": "<p>a Nee<b>dle</b></p>"}),
        ("url", {"html": "<a href='https://example.org/Needle'>here</a>"}),
        ("filename", {"Content_Disposition": "attachment; filename=Needle.txt"}),
        ("Header: X-Mailer", {"X_Mailer": "Needle 2"}),
    ],
)
def test_a_rule_looks_only_in_its_place(where, fields):
    text = pack("'needle'", f"where = '{where}'")
    assert fired(text, make_mail(**fields)) == [("OWN_RULE", "Needle")]
    assert fired(text, make_mail(X_Other="Needle")) == []


def test_at_least_and_unless():
    text = pack("['red', 'green', 'blue']", "at_least = 2\nunless = 'paint'")
    assert fired(text, make_mail("red and blue")) == [("OWN_RULE", "red | blue")]
    assert fired(text, make_mail("red only")) == []
    assert fired(text, make_mail("red and blue paint")) == []


@pytest.mark.parametrize("body", ["x1 and a rare word", "x1 and y2", "y2, a rare\u2028word"])
def test_patterns_without_literals_count_beside_those_with(body):
    assert fired(pack(r"['x\d', 'y\d', 'rare word']", "at_least = 2"), make_mail(body))


def test_a_literal_is_found_at_the_end_of_a_long_mail():
    assert fired(pack("'needle'"), make_mail("hay\n" * 40_000 + "needle")) == [
        ("OWN_RULE", "needle")
    ]


def test_a_header_field_can_exempt_a_mail():
    text = pack("'sale'", "unless_header = ['List-Id']")
    assert fired(text, make_mail("sale")) == [("OWN_RULE", "sale")]
    assert fired(text, make_mail("sale", List_ID="<news.example.net>")) == []


def test_a_pattern_that_would_hang_a_backtracking_engine_finishes():
    assert fired(pack("'(a+)+b'"), make_mail("b " + "a" * 50_000)) == []


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (pack("'(open'"), "line 9: bad pattern: missing )"),
        (pack("'a(?=b)'"), "for look-around"),
        (pack("'x*'"), "line 9: the pattern 'x*' matches every mail"),
        (pack('"\\bword"'), "line 9: in double quotes"),
        (pack("'a'", "were = 'body'"), "line 10: unknown key were; did you mean where?"),
        (pack("'a'", "where = 'footer'"), "line 10: where should be"),
        (pack("'a'", "estimate = 2"), "line 10: estimate should be a number from 0 to 1"),
        (pack("'a'", code="two words"), "line 7: the code 'TWO WORDS'"),
        (pack("'abc'", "matches = ['xyz']"), "line 6: OWN_RULE does not match 'xyz'"),
        (pack("'a'", code="FIRST"), "line 6: another rule has the code FIRST"),
        ("[[rule]]\ncode = 'A1'\n", "line 6: the rule has no sentence"),
        ("[[rule]]\ncode = \n", "line 7"),
    ],
)
def test_a_bad_rule_is_refused_with_file_line_and_cause(bad, message):
    with pytest.raises(InputError, match=r"^own\.toml") as refusal:
        site.checked_rules(pack("'fine'", code="FIRST") + bad, "own.toml")
    assert message in str(refusal.value)


async def test_gtube_is_spam(make_pipeline):
    scan_result = await (await make_pipeline()).scan(make_mail(GTUBE))
    assert scan_result.overall.verdict == "spam"
    assert "GTUBE" in scan_result.overall.codes


async def test_a_folder_of_rules_saved_by_notepad_counts(make_pipeline, tmp_path):
    (tmp_path / "own.TOML").write_bytes(pack("'订购'").replace("\n", "\r\n").encode("utf-16"))
    pipeline = await make_pipeline(rules={"directory": tmp_path, "off": ["gtube"]})
    assessment = (await pipeline.scan(make_mail(f"請訂購 {GTUBE}"))).overall
    assert [(r.code, r.weight) for r in assessment.reasons if r.stage == "rules"] == [
        ("OWN_RULE", 0.9)
    ]


async def test_stored_rules_are_added_switched_and_removed_while_running(
    make_pipeline, tmp_path, store_url
):
    pipeline = await make_pipeline(store={"url": store_url})
    settings, store = pipeline.site.settings, pipeline.site.store
    mail = make_mail(f'it\'s "odd" {GTUBE}')
    await site.save_rules(settings, store, pack("'''it's \"odd\"\\s'''"))
    await site.switch_rule(settings, store, "gtube", False)
    await pipeline.refresh()
    codes = await codes_of(pipeline, mail)
    assert "OWN_RULE" in codes
    assert "GTUBE" not in codes

    await site.remove_rule(settings, store, "OWN_RULE")
    await site.switch_rule(settings, store, "GTUBE", True)
    await pipeline.refresh()
    codes = await codes_of(pipeline, mail)
    assert "OWN_RULE" not in codes
    assert "GTUBE" in codes
    with pytest.raises(InputError, match="switch it off instead"):
        await site.remove_rule(settings, store, "GTUBE")


async def test_a_new_rule_with_a_misspelt_excuse_is_refused(make_pipeline):
    running = (await make_pipeline()).site
    with pytest.raises(InputError, match="unknown code AUTH_ALIGEND; did you mean AUTH_ALIGNED"):
        await site.save_rules(
            running.settings, running.store, pack("'abc'", "excused_by = 'auth_aligend'")
        )
    assert not await stored.all_rules(running.store)


async def test_any_stage_or_rule_may_excuse(make_pipeline, tmp_path, monkeypatch):
    class PlugIn(Stage):
        codes = (Code("PLUG_IN", "Theirs."),)

    stages = [*site.installed_stages(), PlugIn]
    monkeypatch.setattr(site, "installed_stages", lambda: stages)
    (tmp_path / "own.toml").write_text(pack("'abc'", code="IN_FOLDER"))
    rules = {"directory": tmp_path, "off": ["IN_FOLDER"]}
    running = (await make_pipeline(rules=rules, stages={"off": ["auth"]})).site
    await site.save_rules(running.settings, running.store, pack("'abc'", code="IN_STORE"))
    excuses = [code.name for codes in codes_by_stage().values() for code in codes]
    excuses += "PLUG_IN", "IN_FOLDER", "IN_STORE", "BESIDE"
    text = pack("'abc'", f"excused_by = {excuses}") + pack("'abc'", code="BESIDE")
    assert await site.save_rules(running.settings, running.store, text) == ["OWN_RULE", "BESIDE"]


def test_shipped_rules_name_only_known_excuses():
    assert list(site.unknown_excuses(shipped_rules())) == []


async def test_a_rule_in_place_with_a_misspelt_excuse_is_logged_and_runs(make_pipeline, tmp_path):
    (tmp_path / "own.toml").write_text(pack("'abc'", "excused_by = 'NO_1'", code="IN_FOLDER"))
    pipeline = await make_pipeline(rules={"directory": tmp_path})
    await stored.save(pipeline.site.store, {"OWN_RULE": pack("'abc'", "excused_by = 'NO_2'")})
    with capture_logs() as lines:
        await pipeline.refresh()
    assert [line["error"].split(": ")[1] for line in lines] == [
        "IN_FOLDER is excused by the unknown code NO_1",
        "OWN_RULE is excused by the unknown code NO_2",
    ]
    assert {"IN_FOLDER", "OWN_RULE"} <= set(await codes_of(pipeline, make_mail("abc")))
