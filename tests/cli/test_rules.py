from tests.support.mails import make_mail

RULE = "[[rule]]\ncode = 'SITE_TEN'\nsentence = 'Ours.'\npattern = 'at ten'\nhits = 2\n"


def test_a_rule_is_tried_added_switched_off_and_removed(cli, tmp_path):
    def verdict():
        return cli("scan", "--json", "-", stdin=make_mail()).records[0]["verdict"]

    (file := tmp_path / "own.toml").write_text(RULE)
    assert "Fired on 1 of 1" in cli("rules", "try", file, "-", stdin=make_mail()).text
    assert verdict() == "ham"
    for arguments, expected in [
        (("add", file), "spam"),
        (("off", "site_ten"), "ham"),
        (("on", "site_ten"), "spam"),
    ]:
        assert cli("rules", *arguments).status == 0
        assert verdict() == expected
    assert cli("rules", "list", "--json").records[-1]["kept_in"] == "store"
    cli("rules", "remove", "SITE_TEN")
    assert "SITE_TEN" not in cli("rules", "list").text


def test_a_misspelt_excuse_is_named(cli, tmp_path):
    (file := tmp_path / "own.toml").write_text(RULE + "excused_by = ['AUTH_ALIGEND']\n")
    for command in ("try", "add"):
        assert cli("rules", command, file).status == 2
    assert "SITE_TEN" not in cli("rules", "list").text
