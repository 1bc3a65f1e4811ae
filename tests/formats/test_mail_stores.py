import base64
import bz2
import gzip
import lzma
import os
import random
import unicodedata

import lz4.block
import lz4.frame
import pytest
from imapclient import imap_utf7

from proxy.errors import InputError
from proxy.formats.compression import zstd
from proxy.formats.saved_mail import mail_from_file
from proxy.formats.sources import read_index, read_mailbox, read_sources
from proxy.mail import parse

ENVELOPE = b"From - Mon Mar  2 09:00:00 2026\n"


def mail(subject, marks=""):
    return f"{marks}From: a@example.net\nSubject: {subject}\n\nAbout {subject}\n".encode()


def mbox(*mails):
    return b"".join(ENVELOPE + each + b"\n" for each in mails)


def emlx(raw, flags=1):
    return b"%d\n%b<plist><key>flags</key>\n<integer>%d</integer></plist>" % (len(raw), raw, flags)


def gmail(subject, labels):
    return mail(subject, f"X-GM-THRID: 1\nX-Gmail-Labels: {labels}\nReceived: by example.com\n")


def dovecot_lz4(raw):
    chunks = (raw[at : at + 65536] for at in range(0, len(raw), 65536))
    packed = (lz4.block.compress(chunk, store_size=False) for chunk in chunks)
    return b"Dovecot-LZ4\r*\x9b\xc5\0\1\0\0" + b"".join(len(p).to_bytes(4) + p for p in packed)


def dbox(raw, notes=b""):
    return b"2 M1e C1\n\1\2N          %016X\n%b\n\1\3\nR1\nV2\n%b\n" % (len(raw), raw, notes)


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def labels(mails):
    return sorted((parse(each.raw).subject, each.label) for each in mails)


GOOD, JUNK, GONE = mail("good"), mail("junk"), mail("gone")
ENCODED = f"=?UTF-8?B?{base64.b64encode('未读,垃圾邮件'.encode()).decode()}?="
MAILBOXES = {
    "Takeout in one file": {
        "All mail Including Spam and Trash.mbox": mbox(
            gmail("good", 'Inbox,"Ads, spam"'),
            gmail("junk", ENCODED),
            gmail("gone", "Opened,\n Bin"),
        )
    },
    "Takeout by label": {
        "Mail/Inbox.mbox": mbox(GOOD),
        "Mail/Spam.mbox": mbox(gmail("junk", "Spam")),
        "Mail/Trash.mbox.gz": gzip.compress(mbox(GONE)),
    },
    "Apple Mail": {
        "INBOX.mbox/Info.plist": b"<plist/>",
        "INBOX.mbox/A1/Data/Messages/1.emlx": emlx(GOOD),
        "INBOX.mbox/A1/Data/Messages/2.emlx": emlx(GONE, flags=3),
        "INBOX.mbox/A1/Data/Attachments/1/2/forwarded.eml": JUNK,
        "[Gmail].mbox/Spam.mbox/A1/Data/Messages/3.partial.emlx": emlx(JUNK),
    },
    "Apple Mail's export": {
        "INBOX.mbox/mbox": mbox(GOOD),
        "Junk.mbox/mbox": mbox(JUNK),
        "Deleted Messages.mbox/mbox": mbox(GONE),
    },
    "Thunderbird": {
        "Inbox": mbox(GOOD, mail("junk", "X-Mozilla-Status: 0009\n")),
        "Inbox.msf": b"// <!-- <mdb:mork:z",
        "Junk-1.sbd/2025": mbox(JUNK, mail("good", "X-Mozilla-Status2: 00200000\n")),
        "Trash.sbd/Old": mbox(GONE),
    },
    "Maildir++": {
        "cur/1.spam.example.com:2,Sb": GOOD,
        "cur/2:2,ST": GONE,
        "cur/3:2,Sa": GONE,
        "dovecot-keywords": b"0 $Junk\n1 $NotJunk\n",
        ".INBOX.Junk.2025/new/4": JUNK,
        ".Junk.Not spam/cur/5": GONE,
        ".Trash.Old/cur/6": GONE,
    },
    "Dovecot's mbox": {"inbox": mbox(GOOD, mail("gone", "X-Status: AD\n")), "Bulk": mbox(JUNK)},
    "sdbox": {
        "mailboxes/INBOX/dbox-Mails/u.1": dbox(GOOD),
        "mailboxes/Junk/dbox-Mails/u.1": dbox(gzip.compress(JUNK)),
    },
    "single files": {"junk.example/spam.eml": GOOD, "Junk E-mail/1.eml": JUNK},
}


@pytest.mark.parametrize("files", MAILBOXES.values(), ids=MAILBOXES)
def test_only_the_good_mail_of_a_mailbox_is_good(tmp_path, files):
    write(tmp_path, files)
    good = read_sources([tmp_path], "ham")
    assert labels(good) == [("good", "ham")]
    assert good.skipped and all("was left out" in sentence for sentence in good.skipped)
    assert labels(read_mailbox([tmp_path])) == [("good", "ham"), ("junk", "spam")]


@pytest.mark.parametrize(
    "name", ["垃圾邮件", "垃圾郵件", "Courrier indésirable", "迷惑メール", "СПАМ", "Junk Email"]
)
def test_junk_in_other_languages_and_spellings(tmp_path, name):
    folders = [name, unicodedata.normalize("NFD", name) + ".mbox"]
    folders.append(f".INBOX.{imap_utf7.encode(name).decode()}")
    write(tmp_path, {f"{folder}/cur/1": JUNK for folder in folders})
    assert labels(read_mailbox([tmp_path])) == [("junk", "spam")] * 3


def test_a_folder_name_from_a_chinese_zip_file(tmp_path):
    write(tmp_path, {os.fsdecode("垃圾邮件/1.eml".encode("gbk")): JUNK})
    assert labels(read_mailbox([tmp_path])) == [("junk", "spam")]


@pytest.mark.parametrize("named", ["Spam.mbox", ".Junk", ".Junk/cur", ".Junk/cur/1", "cur/2:2,T"])
def test_what_is_named_is_learnt_as_asked(tmp_path, named):
    alarm = gmail("alarm", "Spam")
    write(tmp_path, {"Spam.mbox": mbox(alarm, alarm), ".Junk/cur/1": alarm, "cur/2:2,T": alarm})
    assert set(labels(read_sources([tmp_path / named], "ham"))) == {("alarm", "ham")}


def test_mail_that_was_moved_out_of_junk_is_not_spam(tmp_path):
    write(tmp_path, {"Junk": mbox(JUNK, mail("good", "X-Mozilla-Status: 0008\n"))})
    assert labels(read_sources([tmp_path / "Junk"], "spam")) == [("junk", "spam")]
    assert len(read_sources([tmp_path])) == 2


def test_a_sender_cannot_choose_the_label(tmp_path):
    forged = "Received: by example.com\nX-Gmail-Labels: {}\n".format
    files = {"Inbox": mail("good", forged("Spam")), "Junk": mail("junk", forged("Inbox"))}
    write(tmp_path, files)
    assert labels(read_mailbox([tmp_path])) == [("junk", "spam")]


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zstd.compress, dovecot_lz4]
)
def test_compressed_mail(pack):
    raw = GOOD + b"A long line of text.\n" * 5000
    assert mail_from_file(pack(raw), "1") == mail_from_file(dbox(pack(raw)), "u.1") == raw
    with pytest.raises(InputError, match=r"1 is a damaged (gzip|bzip2|xz|zstd|lz4) file"):
        mail_from_file(pack(raw)[:-9], "1")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (dbox(GOOD, b"BINBOX\n"), "mdbox.*doveadm"),
        (dbox(gzip.compress(GOOD, mtime=0), b"BINBOX\n"), "mdbox.*doveadm"),
        (b"!BDN" + GOOD, "readpst"),
        (b"CRYPTED\3\7\2", "encrypted"),
        (b"\xcf\xad\x12\xfe\n" + GOOD, "Outlook Express"),
        (b"*mbx*\r\n" + GOOD, "UW IMAP"),
        (lz4.frame.compress(GOOD), "an archive"),
        (b"\0\0\0\1\n" + GOOD, "not a mail"),
        (b"Date: " + random.Random(1).randbytes(2000).replace(b"\n", b""), "not a mail"),
        (b"BEGIN:VCARD\nX-A:1\nX-B:2\n", "not a mail"),
        (b"From the minutes\nof our meeting\n", "not a mail"),
    ],
    ids=range(11),
)
def test_what_we_do_not_read_is_named_before_any_other_cause(tmp_path, data, cause):
    write(tmp_path, {"Junk": mbox(JUNK), "storage/m.1": data})
    with pytest.raises(InputError, match=f"found no mail: [^;]*m.1 .*{cause}"):
        list(read_sources([tmp_path], "ham"))


def test_rarer_folders_in_one_file(tmp_path):
    quoting = GOOD + b"\nFrom what I see at 10:30 it works\nSubject: no\n\nFrom Ann\nTo: you\n"
    placeholder = mail("DON'T DELETE THIS MESSAGE -- FOLDER INTERNAL DATA", "X-IMAP: 1 2\n")
    mmdf = b"".join(b"\1\1\1\1\n%b\1\1\1\1\n" % each for each in (quoting, ENVELOPE + JUNK))
    write(tmp_path, {"mbox": mbox(placeholder, quoting, JUNK), "mmdf": mmdf})
    assert [each.raw for each in read_sources([tmp_path])] == [quoting, JUNK] * 2


def test_cyrus(tmp_path):
    write(tmp_path, {"1.": GOOD, "cyrus.cache": b"\0\0\n" + JUNK, "cyrus.index": b"\0"})
    found = read_sources([tmp_path], "ham")
    assert labels(found) == [("good", "ham")]
    assert len(found.skipped) == 1 and "--imap" in found.skipped[0]


@pytest.mark.parametrize("row", ['"spam\nsecond line",a', "spma,gone.eml", "spam,x,a"])
def test_a_faulty_first_row_of_an_index_is_no_title(tmp_path, row):
    write(tmp_path, {"a": GOOD, "index": f"label,path\n{row}\nham,a\n".encode()})
    with pytest.raises(InputError, match=r"line [23]"):
        read_index(tmp_path / "index")


def test_one_command_learns_a_mailbox_and_says_what_it_took(cli, tmp_path):
    box = tmp_path / "box"
    write(box, {"Inbox": mbox(GOOD), "Werbung": mbox(JUNK), "Trash": mbox(GONE)})
    assert "there are: " in cli("learn", "--mailbox", "--junk", "Ads", box).errors
    result = cli("learn", "--mailbox", "--junk", "werbung", box)
    assert f"1 ham  from {box}/Inbox\n      1 spam from {box}/Werbung\n" in result.text
    assert "1 spam and 1 ham: 2 learnt" in result.text
    assert "Trash was left out (1 mail)" in result.errors
    assert "Inbox holds the mail of an Inbox" in cli("learn", "--spam", box).errors


@pytest.mark.parametrize("name", ["Takeout in one file", "Apple Mail", "Maildir++"])
def test_an_inbox_is_found_before_it_is_learnt_as_spam(tmp_path, name):
    write(tmp_path, MAILBOXES[name])
    assert read_sources([tmp_path], "spam").inbox()


def test_single_mails_are_counted_by_their_folder(tmp_path):
    write(tmp_path, {"work/00001.ab": GOOD, "work/inmail.2": GOOD, "2025.mbox": mbox(GOOD)})
    found = read_mailbox([tmp_path])
    assert len(found) == 3
    assert found.taken == {(f"{tmp_path}/work", "ham"): 2, (f"{tmp_path}/2025.mbox", "ham"): 1}


def test_unsorted_mail_is_known_to_lie_in_junk(tmp_path):
    write(tmp_path, MAILBOXES["Takeout in one file"])
    found = read_sources([tmp_path])
    assert [found.was_discarded(each) for each in found] == [False, True, True]


def test_junk_is_no_inbox(tmp_path):
    write(tmp_path, MAILBOXES["Maildir++"])
    assert not read_sources([tmp_path / ".INBOX.Junk.2025"], "spam").inbox()


@pytest.mark.parametrize(
    "files",
    [
        {"INBOX.mbox": mbox(GOOD), "INBOX_Spam.mbox": mbox(JUNK), "Inbox - Trash": mbox(GONE)},
        {"a@example.com_Inbox.mbox": mbox(GOOD), "a@example.com_Junk_Mail.mbox": mbox(JUNK)},
        {"inbox/1": GOOD, "inbox/,2": GONE, "inbox/#3": GONE, "spam/1": JUNK},
        {"Inbox": mbox(GOOD, mail("gone", "X-Evolution: 00000002-0012\n")), "Junk": mbox(JUNK)},
        {"收件箱": mbox(GOOD), "垃圾箱": mbox(JUNK), "病毒文件夹": mbox(GONE)},
        {"Inbox": mbox(GOOD), "Junk": mbox(JUNK), "Quarantine": mbox(GONE), "wastebin": mbox(GONE)},
        {
            "a.eml": GOOD,
            "a.metadata.json": b'{"Payload": {"LabelIDs": ["0", "5"]}}',
            "b.eml": JUNK,
            "b.metadata.json": b'{"Payload": {"LabelIDs": ["4", "5"]}}',
            "c.eml": GONE,
            "c.metadata.json": b'{"Payload": {"LabelIDs": ["3", "5"]}}',
        },
    ],
    ids=["flat", "flat by account", "MH", "Evolution", "viruses", "quarantine", "Proton"],
)
def test_rarer_exports_teach_no_junk_or_deleted_mail_as_good(tmp_path, files):
    write(tmp_path, files)
    assert labels(read_mailbox([tmp_path])) == [("good", "ham"), ("junk", "spam")]
