from tests.support.mails import make_mail


def test_fit_prints_a_table_of_what_marks_the_spam(cli, tmp_path):
    (tmp_path / "ad.eml").write_bytes(make_mail(Subject="Tea!"))
    (tmp_path / "plain.eml").write_bytes(make_mail())
    (tmp_path / "index").write_text("spam ad.eml\n" * 15 + "ham plain.eml\n" * 15)
    header, intercept, *rows = cli("shape", "fit", tmp_path / "index").text.splitlines()
    assert header == "family\tname\tweight\tmeaning"
    assert intercept.startswith("\tintercept\t-")
    assert rows == ["text\tsubject_exclaims\t3.00\tThe subject has an exclamation mark."]


def test_shipped_table_is_shown(cli):
    assert "\tdomain_has_digits\t" in cli("shape").text
