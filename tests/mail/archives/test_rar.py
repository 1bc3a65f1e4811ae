"""The samples were made by RAR itself; rar/LICENSE says where they are from."""

from pathlib import Path

import pytest

from proxy.mail.archives.member import Member, Trait
from proxy.mail.archives.rar import rar_members
from proxy.mail.budget import Budget

ENCRYPTED, PACKED = Trait.ENCRYPTED, Trait.UNREADABLE
FOLDERS = {
    "sub/dir1/file1.txt": b"file1\n",
    "sub/dir2/file2.txt": b"file2\n",
    "sub/with space/long fn.txt": b"long fn\n",
    "sub/üȵĩöḋè/file.txt": b"file\n",
}


def members(sample):
    data = (Path(__file__).parent / "rar" / f"{sample}.rar").read_bytes()
    return list(rar_members(data, Budget()))


def beginning(member: Member):
    return member.content if isinstance(member.content, Trait) else member.content.read(8)


@pytest.mark.parametrize(
    ("sample", "files"),
    [
        ("rar202-comment-nopsw", {"FILE1.TXT": b"file1\r\n", "FILE2.TXT": b"file2\r\n"}),
        ("rar3-subdirs", FOLDERS),
        ("rar3-solid", {"stest1.txt": PACKED, "stest2.txt": PACKED}),
        ("rar3-comment-psw", {"file1.txt": ENCRYPTED, "file2.txt": ENCRYPTED}),
        ("unicode", {"уииоотивл.txt": PACKED, "𝐀𝐁𝐁𝐂.txt": PACKED}),
        ("unicode2", {"уииоотивл.txt": b"1\n", "𝐀𝐁𝐁𝐂.txt": b"1\n"}),
        ("rar5-subdirs", FOLDERS),
        ("rar5-crc", {"stest1.txt": PACKED, "stest2.txt": b"000\n001\n"}),
        ("rar5-solid", {"stest1.txt": PACKED, "stest2.txt": PACKED}),
        ("rar5-psw", {"stest1.txt": ENCRYPTED, "stest2.txt": ENCRYPTED}),
    ],
)
def test_names_and_contents(sample, files):
    assert {m.names[0].replace("\\", "/"): beginning(m) for m in members(sample)} == files


@pytest.mark.parametrize("sample", ["rar3-comment-hpsw", "rar5-hpsw"])
def test_an_encrypted_header_is_noticed(sample):
    assert members(sample) == [ENCRYPTED]
