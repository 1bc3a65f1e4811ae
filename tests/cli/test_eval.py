import pytest

from tests.support.lessons import write_index


@pytest.fixture
def indexes(tmp_path):
    train, test = write_index(tmp_path, "a", range(60)), write_index(tmp_path, "b", range(60, 70))
    return "--train", train, "--test", test


def test_figures_curve_stages_and_page(cli, indexes, tmp_path):
    [got] = cli("eval", *indexes, "--curve", "--json", "--html", tmp_path / "e.html").records
    assert (got["spam"], got["recall"], got["false_alarms"], got["one_minus_auc"]) == (10, 1, 0, 0)
    assert got["intervals"]["recall"] == pytest.approx([0.722, 1], abs=0.001)
    assert got["intervals"]["one_minus_auc"] == pytest.approx([0, 0.278], abs=0.001)
    assert [point["trained"] for point in got["curve"]] == [50, 60]
    assert got["without_stage"]["svm"]["recall"] < 1
    page = (tmp_path / "e.html").read_text()
    assert (page.count("<svg"), "<polyline" in page, "<rect" in page) == (2, True, True)
    assert not (tmp_path / "state").exists()


def test_folds_judge_each_mail_once(cli, indexes):
    assert "flagged 60 of 60 spams, and 0 of 60" in cli("eval", *indexes[:2], "--folds", "3").text


def test_online_order_judges_before_it_learns(cli, tmp_path):
    stream = write_index(tmp_path, "stream", range(14))
    [got] = cli("eval", "--test", stream, "--online", "--json", learn={"minimum": 10}).records
    assert 0 < got["spam_flagged"] <= 4  # The first ten found no model.


def test_figures_that_would_mislead_come_with_a_warning(cli, indexes):
    test = indexes[3]
    assert cli("eval", *indexes).errors == ""
    assert "measured untrained" in cli("eval", "--test", test).errors
    assert "20 of the test mails are also" in cli("eval", "--train", test, "--test", test).errors


def test_one_class_is_refused(cli, indexes, tmp_path):
    (tmp_path / "c").write_text("ham ham1.eml\n")
    assert "both spam and ham" in cli("eval", "--test", tmp_path / "c").errors


def test_a_folder_in_place_of_a_file_is_refused_before_the_work(cli, indexes, tmp_path):
    assert "lines of `spam PATH`" in cli("eval", "--test", tmp_path).errors
    result = cli("eval", *indexes, "--html", tmp_path)
    assert (result.status, result.text) == (2, "")
