from contextlib import closing

import pytest

from proxy.mail import parse
from proxy.mail.attached import attached_mails
from proxy.mail.tokenizer import Tokenizer
from proxy.settings.content import Limits
from tests.bench.odd_mime import compare
from tests.support.dovecot import private_dovecot
from tests.support.odd_mime import DovecotReader, our_files

FILE = "Content-Type: application/pdf; name=run.bat\nContent-Transfer-Encoding: base64\n\nZWNobw=="
MIXED = "Content-Type: multipart/mixed; boundary="
QUOTED = f"{MIXED}q\n\n--q\n{FILE}\n--q--"


def test_we_find_the_files_that_python_finds():
    counts = compare(range(600), None)
    assert (counts["missed"], counts["mails past a limit"]) == (0, 0)
    assert counts["files of default"] > 500


def test_we_find_the_files_that_dovecot_finds():
    with private_dovecot() as server, closing(DovecotReader(server)) as dovecot:
        counts = compare(range(600, 800), dovecot)
    assert (counts["missed"], counts["mails past a limit"]) == (0, 0)
    assert counts["files of dovecot"] - counts["files of dovecot without bytes"] > 150


@pytest.mark.parametrize(
    "raw",
    [
        f'{MIXED}"b\\c"\n\n--b\\c\n\ndecoy\n--bc\n{FILE}\n--bc--\n--b\\c--',
        f"{MIXED}z; boundary=b\n\n--z\n\ndecoy\n--z--\n--b\n{FILE}\n--b--",
        f"{MIXED}b (c)\n\n--b (c)\n\ndecoy\n--b\n{FILE}\n--b--",
        f"{MIXED}b\n\n--b\n\ntext\n--b x\n{FILE}\n--b--",
        f"{MIXED}b\n\n{FILE}\n--b\n\ntext\n--b--",
        f"{MIXED}b\n\n--b\n\ntext\n--b--\n--unknown\n{FILE}\n--unknown--",
        f"Content-Type: multipart / mixed (; boundary=z); boundary=b\n\n--b\n{FILE}\n--b--",
        f"Content-Type: message/rfc822\n{MIXED}z\n\n{QUOTED}\n--z\n\ndecoy\n--z--",
        f"Content-Type: message/partial; number=1\n\n{QUOTED}",
        f"{MIXED}b\nContent-Transfer-Encoding: quoted-printable\n\n--=62\n{FILE}=\n\n--b--",
    ],
)
def test_odd_structure_hides_no_file(raw):
    assert ("run.bat", b"echo") in our_files(raw.encode())


@pytest.mark.parametrize(
    "parameters",
    [
        *("filename=run.bat (x)", "filename=run.bat x", 'filename(x)="run.bat"'),
        *(f'filename{" " * 500}="run.bat"', 'x="\\"; y=" ; filename="run.bat"'),
        *("filename*=utf-8''run.bat; filename*0=a.txt", 'filename="run.b\\at"'),
        f"filename*{'0' * 5000}=run.; filename*1=bat",
    ],
    ids=lambda parameters: parameters[:30],
)
def test_every_reading_of_a_name_counts(parameters):
    raw = f"Content-Disposition: attachment; {parameters}\n\necho".encode()
    assert "run.bat" in parse(raw).attachments[0].names


@pytest.mark.parametrize(
    ("parameters", "name"),
    [
        ('filename="a.exe; notes (b.exe).txt"', "a.exe; notes (b.exe).txt"),
        ('filename*0="About Node.js"; filename*1=" and more.pdf"', "About Node.js and more.pdf"),
    ],
)
def test_a_sound_name_has_one_reading(parameters, name):
    raw = f"Content-Disposition: attachment; {parameters}\n\nx".encode()
    assert parse(raw).attachments[0].names == (name,)


@pytest.mark.parametrize(
    ("raw", "types"),
    [
        (f"{MIXED}b\n\n--b\n{MIXED}b1\n\n--b1\n\none\n--b1\n\ntwo\n--b1--\n--b--", []),
        (f"{MIXED}b (odd)\n\n--b\n\nMy program wrote:\n{QUOTED}\n--b--", []),
        (f"{MIXED}--=_b\n\n----=_b\n\nMy program wrote:\n{QUOTED}\n----=_b--", []),
        (f"{MIXED}-\n\n---\n\n" + "-------\nA row\n" * 3000 + "-----", []),
        (f"{MIXED}b (x)\n\n--b\nContent-Type: text/rfc822-headers\n\n{FILE[:20]}\n--b--", ["text"]),
        (
            "Content-Type: multipart/digest; boundary=b (x)\n\n"
            + "--b\n\nSubject: a\n\ntext\n" * 1000
            + "--b--",
            ["message"] * 1000,
        ),
    ],
    ids=["alike", "quoted", "quoted-bare", "rules", "bounce", "digest"],
)
def test_honest_mail_gains_no_file(raw, types):
    message = parse(raw.encode())
    found = [part.content_type.partition("/")[0] for part in message.attachments]
    assert (found, message.exceeded) == (types, None)


def test_a_name_may_stand_in_the_place_of_the_token():
    raw = b'Content-Disposition: filename="a"; x="y" z\nContent-Type: name="a" "b.bat"\n\necho'
    assert {"a", 'a" "b.bat'} <= set(parse(raw).attachments[0].names)


def test_an_attached_mail_is_given_once():
    inner = f"{MIXED}b1\n\n--b1\n\ntext\n--b1--"
    raw = f"{MIXED}b\n\n--b\nContent-Type: message/rfc822\n\n{inner}\n--b--"
    assert attached_mails(parse(raw.encode())) == [inner.encode()]


@pytest.mark.parametrize("piece", [")name=", "()name=x", ";name=(", ';name="\\', " name=a"])
def test_a_long_field_does_not_give_each_parameter_all_that_follows(piece):
    field = "a" + piece * 500 + ")x" * 500
    values = [parameter.value for parameter in Tokenizer(field).parameters()]
    assert len(values) >= 500
    assert sum(len(reading) for value in values for reading in value) < 20 * len(field)


def test_too_many_readings_are_past_a_limit():
    raw = f"{MIXED}b\n\n--b\n\ntext\n" + f"--bx\n{FILE}\n" * 20
    assert parse(raw.encode(), Limits(mime_parts=10)).exceeded == "mime_parts"
