import os
import pty
import subprocess
import sys
import termios

import pytest

from tests.support.config import write_config
from tests.support.learning import mail_about
from tests.support.servers import wait_until


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mail").mkdir()
    for topic, count in (("work", 8), ("pills", 8), ("工作", 8)):
        for number in range(count):
            (tmp_path / f"mail/{topic}-{number}.eml").write_bytes(mail_about(topic, number))
    return tmp_path / "mail"


def topics(records):
    return sorted(record["source"].rpartition("/")[2].partition("-")[0] for record in records)


def test_the_first_questions_cover_each_sort_of_mail(cli, folder):
    assert topics(cli("review", "--json", "--count", 3, folder).records) == [
        "pills",
        "work",
        "工作",
    ]


def test_what_a_person_has_labelled_is_not_asked_about_nor_is_its_like_asked_first(cli, folder):
    cli("learn", "--ham", folder / "work-0.eml")
    assert topics(cli("review", "--json", "--count", 2, folder).records) == ["pills", "工作"]
    sources = [each["source"] for each in cli("review", "--json", "--count", 99, folder).records]
    assert len(set(sources)) == 23
    assert str(folder / "work-0.eml") not in sources


def test_an_empty_history_has_no_questions(cli):
    assert cli("review", "--json").text == ""
    assert "no mail to ask about" in cli("review").text


def test_on_a_terminal_each_answer_is_one_key(cli, folder, tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "proxy", "-c", write_config(tmp_path), "review", folder]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs) as process:
        os.close(theirs)
        shown = b""
        for number, key in enumerate("sGnq", 1):
            while shown.count(b"[q]uit?") < number:
                shown += os.read(ours, 1000)
            # What is typed before the terminal leaves its line mode is thrown away.
            wait_until(lambda: not termios.tcgetattr(ours)[3] & termios.ICANON, "the prompt")
            os.write(ours, key.encode())
    os.close(ours)
    [status] = cli("status", "--json").records
    assert (process.returncode, status["spam"], status["ham"]) == (0, 1, 1)
