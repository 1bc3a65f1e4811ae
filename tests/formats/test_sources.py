import gzip
import io
import os
import sys

import pytest

from proxy.errors import InputError
from proxy.formats.saved_mail import mail_from_file
from proxy.formats.sources import read_index, read_sources
from proxy.mail import parse
from tests.support.attachments import make_msg

MAIL = "From: a@example.net\nSubject: 发票\n\nHello\n".encode()
ENVELOPE = b"From a@example.net Mon Mar  2 09:00:00 2026\n"


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


@pytest.mark.parametrize(
    "data",
    [
        b"\xef\xbb\xbf" + MAIL,
        b"\r\n\n" + MAIL,
        MAIL.decode().encode("utf-16"),
        MAIL.decode().encode("utf-16-be"),
        MAIL.replace(b"\n", b"\r"),
        ENVELOPE + MAIL,
        gzip.compress(ENVELOPE + MAIL, mtime=0),
        b"%d   \n%s<?xml?><plist/>" % (len(MAIL), MAIL),
    ],
)
def test_a_mail_however_it_was_saved(data):
    assert mail_from_file(data, "a.eml") == MAIL


def test_outlook_file():
    assert parse(mail_from_file(make_msg("发票"), "a.msg")).subject == "发票"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"Shopping list\nnote: milk\n", "is not a mail"),
        (b"%PDF-1.7", "a PDF"),
        (gzip.compress(MAIL, mtime=0)[:-12], "damaged gzip"),
        ((ENVELOPE + MAIL) * 2, "several mails"),
    ],
)
def test_a_file_that_is_no_mail_gets_a_message(data, cause):
    with pytest.raises(InputError, match=f"a.eml.* {cause}"):
        mail_from_file(data, "a.eml")


def test_mbox(tmp_path):
    second = MAIL + b"x" * 70_000 + b"\n\nFrom here on at 10:00\nall is well\n"
    mails = [MAIL + b">From me\n", second, MAIL]
    write(tmp_path, {"box": b"".join(ENVELOPE + each + b"\n" for each in mails)})
    found = read_sources([tmp_path / "box"])
    assert [each.raw for each in found] == [MAIL + b"From me\n", second, MAIL]
    assert (len(found), next(iter(found)).name) == (3, f"{tmp_path}/box#1")


def test_maildir_with_subfolders(tmp_path):
    names = [".Work/cur/3", ".Work/new/4", "cur/1:2,S", "new/2"]
    write(tmp_path, dict.fromkeys([*names, "tmp/5", "dovecot-uidlist"], MAIL))
    assert [each.name for each in read_sources([tmp_path])] == [f"{tmp_path}/{n}" for n in names]


def test_a_folder_names_what_it_skips(tmp_path):
    write(tmp_path, {os.fsdecode(b"\xb7\xa2.eml"): MAIL, "notes.txt": b"notes", ".DS_Store": b"\0"})
    found = read_sources([tmp_path])
    assert [each.name for each in found] == [f"{tmp_path}/\\xb7\\xa2.eml"]
    assert len(found.skipped) == 1 and "notes.txt is not a mail" in found.skipped[0]


def test_standard_input_can_be_counted_and_then_read(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(MAIL)))
    found = read_sources(["-"])
    assert (len(found), list(found)) == (1, [("-", MAIL, None)])


def test_bad_paths_are_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="holds no mail"):
        read_sources([tmp_path])
    with pytest.raises(InputError, match="absent: No such file"):
        read_sources(["-", tmp_path / "absent"])


@pytest.mark.parametrize(
    "text",
    [
        "spam\tm/a b.eml\nham m/c.eml\n",
        '\ufeffTraining mail\r\nLabel;Path\r\n;\r\n"SPAM";"m/a b.eml";\r\nHam;m\\c.eml;note\r\n',
        "path,label\nm/a b.eml,spam\nm/c.eml\tham",
        "# March\n spam , m/a b.eml \n\nham,m/c.eml",
    ],
)
def test_index_as_people_save_it(tmp_path, text):
    write(tmp_path, {"m/a b.eml": MAIL, "m/c.eml": MAIL, "index": text.encode()})
    found = [(each.label, each.name) for each in read_index(tmp_path / "index")]
    assert found == [("spam", "m/a b.eml"), ("ham", "m/c.eml")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("junk a.eml", "line 1: the label is 'junk'"),
        ("spam gone.eml\nham a.eml", "line 1: there is no file"),
        ("ham a.eml\na.eml", "line 2: expected spam or ham"),
        ("a.eml\nham a.eml", "line 1: expected spam or ham"),
        ("\n", "lists no mail"),
    ],
)
def test_a_bad_index_names_its_line(tmp_path, text, cause):
    write(tmp_path, {"a.eml": MAIL, "index": text.encode()})
    with pytest.raises(InputError, match=cause):
        read_index(tmp_path / "index")
