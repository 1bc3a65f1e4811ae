import pytest

from tests.support.mails import make_mail

SPAM = make_mail("本公司有发票可以对外代开，点数从优，验后付款。", Subject="代开发票")


def test_json_has_a_line_a_mail_in_order(cli, tmp_path):
    (tmp_path / "b.eml").write_bytes(SPAM)
    result = cli("scan", "--json", tmp_path / "b.eml", "-", stdin=make_mail())
    spam, ham = result.records
    assert (result.status, spam["verdict"], ham["verdict"]) == (0, "spam", "ham")
    assert (spam["source"], spam["subject"]) == (str(tmp_path / "b.eml"), "代开发票")
    assert spam["score"] == pytest.approx(sum(f["hits"] * f["weight"] for f in spam["findings"]))
    assert set(spam["findings"][0]) == {
        *("code", "stage", "hits", "weight", "evidence", "explanation")
    }


def test_scanning_leaves_no_state_behind(cli, tmp_path):
    (tmp_path / "a.eml").write_bytes(SPAM)
    (tmp_path / "index").write_text("ham a.eml\n")
    assert "SPAM" in cli("scan", "--index", tmp_path / "index").text
    assert not (tmp_path / "state").exists()


def test_a_mail_cannot_steer_the_terminal(cli):
    mail = make_mail(Subject="=?utf-8?q?a=1B[2J=0Ab=E2=80=AE?=")
    for options in ([], ["--json"]):
        text = cli("scan", *options, "-", stdin=mail).text
        assert "[2J" in text
        assert not {"\x1b", "\u202e"} & set(text)


def test_a_users_threshold_applies_to_them_alone(cli):
    assert cli("users", "set", "User+x@example.com", "--threshold", "50").status == 0
    verdicts = [
        cli("scan", "--json", "--user", user, "-", stdin=SPAM).records[0]["verdict"]
        for user in ("user@example.com", "other@example.com")
    ]
    assert verdicts == ["gray", "spam"]
