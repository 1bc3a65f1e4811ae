import pytest

from tests.support.learning import FEW, mail_about, mails_about


@pytest.fixture
def index(tmp_path):
    lines = []
    for label, topic in (("spam", "pills"), ("ham", "work")):
        (tmp_path / label).mkdir()
        for number, raw in enumerate(mails_about(topic, 8)):
            (tmp_path / label / f"{number}.eml").write_bytes(raw)
            lines.append(f"{label}\t{label}/{number}.eml\n")
    (tmp_path / "index.tsv").write_text("".join(lines))
    return tmp_path / "index.tsv"


def test_the_next_scan_reflects_learning_and_forgetting(cli, index):
    def score():
        return cli("scan", "--json", "-", stdin=raw, learn=FEW).records[0]["score"]

    raw = mail_about("garden", 0)
    assert "8 spam and 8 ham: 16 learnt" in cli("learn", "--index", index, learn=FEW).text
    before = score()
    assert "1 learnt" in cli("learn", "--spam", "-", stdin=raw, learn=FEW).text
    assert score() > 1.6 > before
    assert "Forgot 1." in cli("learn", "--forget", "-", stdin=raw, learn=FEW).text
    assert score() == before


def test_learn_and_status_say_what_is_still_needed(cli, index):
    assert "not active" in cli("status").text
    learnt = cli("learn", "--spam", "--kind", "Advertising", index.parent / "spam")
    assert "needs 17 more spam and 25 more ham" in learnt.text
    assert "advertising 8" in cli("status").text
    cli("learn", "--ham", "--user", "User+x@example.com", index.parent / "ham")
    assert cli("status", "--json").records[0]["ham"] == 0
    assert cli("status", "--json", "--user", "user@example.com").records[0]["ham"] == 8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--spam"),
        (["-"], "--spam"),
        (["--spam"], "SOURCE"),
        (["--spam", "--ham", "-"], "only one"),
        (["--ham", "--kind", "fraud", "-"], "for spam"),
        (["--spam", "--kind", "frod", "-"], "fraud"),
        (["--spam", "--user", "", "-"], "address"),
        (["--spam", "missing.eml"], "missing.eml"),
    ],
)
def test_a_bad_argument_costs_one_line(cli, arguments, cause):
    result = cli("learn", *arguments, stdin=mail_about("work", 0))
    assert result.status == 2
    assert cause in result.errors
    assert result.errors.count("\n") == 1


@pytest.mark.parametrize("junk", [".Junk", ".INBOX.spam", ".Trash", ".&V4NXPpCuTvY-", "Junk"])
def test_a_whole_maildir_as_ham_leaves_its_junk_out(cli, tmp_path, junk):
    box = tmp_path / "Maildir"
    for number, folder in enumerate((box, box / ".Spam research", box / junk)):
        for part in ("cur", "new"):
            (folder / part).mkdir(parents=True)
        (folder / "cur" / "1").write_bytes(mail_about("work", number))
    result = cli("learn", "--ham", box)
    assert "0 spam and 2 ham" in result.text
    assert f"{junk} was left out" in result.errors
    assert "1 learnt" in cli("learn", "--ham", box / junk).text
    assert "Forgot 3." in cli("learn", "--forget", box).text


def test_status_says_when_the_method_needs_a_full_training(cli, index):
    chosen = {"learn": FEW, "classic": {"method": "two_tiers"}}
    cli("learn", "--index", index, learn=FEW)
    assert "another release or method" not in cli("status", learn=FEW).text
    assert "another release or method" in cli("status", **chosen).text
    cli("learn", "--retrain", **chosen)
    assert cli("status", "--json", **chosen).records[0]["outdated"] is False


def test_status_says_that_a_kind_needs_other_spam(cli):
    cli("learn", "--spam", "--kind", "fraud", "-", stdin=mail_about("loans", 0))
    assert "differs from other spam" in cli("status").text
    cli("learn", "--spam", "-", stdin=mail_about("pills", 0))
    assert "differs from other spam" not in cli("status").text


def test_forgetting_a_users_mail_for_the_site_points_to_the_option(cli):
    raw = mail_about("pills", 0)
    cli("learn", "--spam", "--user", "user@example.com", "-", stdin=raw)
    assert "needs --user" in cli("learn", "--forget", "-", stdin=raw).text


def test_a_full_training_says_what_it_read(cli, index):
    cli("learn", "--index", index, learn=FEW)
    assert "on 8 spam and 8 ham" in cli("learn", "--retrain", learn=FEW).text
