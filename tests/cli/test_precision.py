from tests.support.mails import make_mail


def test_measure_counts_firings_on_both_classes(cli, tmp_path):
    (tmp_path / "ad.eml").write_bytes(make_mail(Subject="ADV: tea"))
    (tmp_path / "plain.eml").write_bytes(make_mail())
    (tmp_path / "index").write_text("spam ad.eml\n" * 3 + "ham ad.eml\n" + "ham plain.eml\n" * 3)
    # The rates are 1 and 1/4, which gives 0.8; one more firing, half right, gives 0.74.
    assert "RULE_AD_LABEL\t0.740\t4\n" in cli("precision", "measure", tmp_path / "index").text


def test_each_code_is_shown_with_its_weight(cli):
    records = cli("precision", "--json", score={"weights": {"GTUBE": 0.25}}).records
    [gtube] = [record for record in records if record["code"] == "GTUBE"]
    assert (gtube["value"], gtube["weight"], gtube["estimated"]) == (1, 0.25, True)
    assert "GTUBE" in cli("precision").text
