import pytest

from proxy.mail import parse
from proxy.mail.archives import glance_at_files
from proxy.settings.content import Limits
from tests.support.attachments import file_part, make_zip, multipart, with_file

INNER = with_file("a.txt", b"text")
ARCHIVE = with_file("a.zip", make_zip({"a.txt": b"text"}))


def test_a_glance_sees_the_files_of_an_attached_mail():
    files = glance_at_files(parse(with_file("a.eml", INNER)))
    assert [file.path for file in files] == [["a.eml", "a.txt"], ["a.eml"]]


@pytest.mark.parametrize(
    ("raw", "limits"),
    [
        (ARCHIVE, None),
        (with_file("a.eml", ARCHIVE), None),
        (with_file("a.txt", b"text" * 20_000), None),
        (multipart(*[file_part("a.txt", b"text")] * 21), None),
        (with_file("b.eml", with_file("a.eml", INNER)), Limits(archive_depth=1)),
    ],
    ids=["archive", "archive in a mail", "large", "many", "past a limit"],
)
def test_a_glance_is_not_enough(raw, limits):
    assert glance_at_files(parse(raw, limits)) is None
