"""Makes mails with odd MIME, and lists the files that other programs and we find in them."""

import base64
import binascii
import email
import email.errors
import email.policy
import imaplib
import random
import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from imapclient.response_parser import parse_fetch_response

from proxy.mail import parse
from proxy.mail.headers import decode_words
from tests.support.dovecot import PASSWORD, USER

NAMES = ["run.bat", "setup.exe", "a b.js", "x.pdf.vbs"]
PARAMETERS = [
    *('{n}="{v}"', "{n}={v}", "{n}={v} (x)", "{n}={v} x", "{n}=(x){v}", '{n}(x)="{v}"'),
    *('{n}{blanks}="{v}"', '{n}={blanks}"{v}"', '(a(b;)\\))({n}=z){n}="{v}"', '{n}="{v}" x'),
    *('x="\\"; y=" ; {n}="{v}"', 'x=a"b; {n}="{v}"', 'x="\\\\"; {n}={v}', '{n}="{a}\\{b}"'),
    *('{n}="{a}""{b}"', '{n}="{v}', '{n}={v}"', "{n}=<{v}>", "{n}='{v}'", '{n}="{v} "'),
    *('{n}=z; {n}="{v}"', '{n}="{v}"; {n}=z', '(; {n}=z;) {n}="{v}"', 'x="; {n}=z"; {n}="{v}"'),
    *("{n}*=utf-8''{p}", "{n}*=\"utf-8'en'{p}\"", "{n}*={p}", "{n}*=''{p} (x)", "{n}={v},x"),
    *('{n}*0="{a}"; {n}*1="{b}"', '{n}*1="{b}"; {n}*0="{a}"', '{n}*0="{a}"; {n}*2="{b}"'),
    *("{n}*=utf-8''{p}; {n}*0=z", "{n}*0*=utf-8''{p}; {n}=z", '{n}*0="{a}"; {n}*0="{b}"'),
    *('{n}="{a}"; {n}*1="{b}"', '{n}*00="{a}"; {n}*000001="{b}"', '{n}*0={a} (x); {n}*1="{b}"'),
    *('{n}*0="{a}"; {n}*1="{b}"; {n}*1=z', '{n}="=?utf-8?q?{q}?="', "{n}==?utf-8?q?{q}?="),
    *('\r\n\t{n}\r\n =\r\n "{v}"', ';; {n}="{v}";', "{n}={a}(x){b}", '{n}="\\"{v}\\""'),
    *("{n}={v}=x", "{n}={v}/x", "{n}={v}*x", '{n}="{v}\\"; x="y"', "{n}={v} (x", '{n}="{v};x"'),
    *(
        '{n}*0="{v}"; {n}*1(x)=z',
        '{n}*0="{v}" {n}*1=z',
        '{n}*0="{v}"; {n}*1=@',
        "{n}*0={v}; {n}*2=z",
    ),
]
TYPES = [
    *("{a} / {b}", "(x){a}/{b}", "{a}(x)/(y){b}", "{a}/{b} (x;y)", "{a}/{b} x", '"{a}/{b}"'),
    *("{A}/{B}", "{a}/\r\n {b}", "\r\n {a}/{b}", "{a}/{b}/x", "{a}/", "{a}/x-odd", "{a}/{b},"),
]
ENCODINGS = ["(a)(b) {}", "{} (x)", "{} ", '"{}"', "{};", "\r\n {}", "{} x", "=?utf-8?q?{}?="]
STRAY_LINES = ["stray line", "GIF89a: 1", ": x", "From x", " folded", "X y: z", "--", "\xe9: x"]
OTHER_TYPES = ["text/plain", "message/rfc822", "multipart/mixed; boundary=z", "image/gif", ""]


class Maker:
    """One mail for each seed. Every file in it holds `content`, and a number of its own."""

    def __init__(self, seed, content=b"MZ\1\xff file"):
        self.random = random.Random(seed)
        self.oddness = self.random.choice([0.05, 0.15, 0.3])
        self.content = content

    def mail(self):
        lines = ["From: a@example.net", "MIME-Version: 1.0", *self._entity(0, [])]
        return "\r\n".join([*lines, ""]).encode("latin-1")

    def _odd(self, factor=1):
        return self.random.random() < self.oddness * factor

    def _pick(self, usual, others):
        return self.random.choice(others) if self._odd() else usual

    def _entity(self, depth, outer):
        kind = self.random.random() + 0.2 * depth
        if kind < 0.7:
            return self._multipart(depth, outer)
        if self.random.random() < 0.2 and depth < 4:
            subtype = self._pick("rfc822", ["global", "news", "partial", "x-odd"])
            header = self._header([self._type("message", subtype)])
            return [*header, *self._mail_inside(depth, outer)]
        return self._file(outer) if self.random.random() < 0.8 else ["", "Some text."]

    def _mail_inside(self, depth, outer):
        first = self._pick("Subject: x", STRAY_LINES)
        return [first, "MIME-Version: 1.0", *self._entity(depth + 1, outer)]

    def _multipart(self, depth, outer):
        alike = [each + end for each in outer for end in ("", "1", "--", " x")]
        others = ["", "-", "a:b", "=_a", "a b", "b" * 90, "z", *alike, *(b[:-1] for b in outer)]
        boundary = self._pick(f"b{depth}{self.random.randrange(9)}", others)
        subtype = self._pick("mixed", ["digest", "related", "alternative", "signed", "report"])
        field = self._type("multipart", subtype) + self._parameter("boundary", boundary)
        lines = self._header([field + (self._name("name") if self._odd(0.3) else "")])
        known = [*outer, boundary]
        if self._odd(0.5):
            lines += self._file(known)
        for _ in range(self.random.randint(1, 3)):
            lines.append(self._delimiter(known, ""))
            if subtype == "digest" and self.random.random() < 0.7:
                lines += ["", *self._mail_inside(depth, known)]
            else:
                lines += self._entity(depth + 1, known)
        if not self._odd(0.5):
            lines.append(self._delimiter(known, "--"))
        if self._odd(0.5):
            lines += [self._delimiter(known, ""), *self._file(known)]
        return lines

    def _delimiter(self, known, end):
        boundary = self._pick(known[-1], [*known, "z", known[-1][:80], known[-1][:1]])
        return "--" + boundary + end + self._pick("", [" ", "\t ", " x", "x", "--", "--x", "-"])

    def _file(self, outer):
        data = self.content + b" %d" % self.random.randrange(10 ** self.random.randint(1, 6))
        encoding = self.random.choice(
            ["base64", "base64", "quoted-printable", "8bit", "x-uuencode"]
        )
        body = self._encoded(data, self._pick(encoding, [encoding] * 3 + ["8bit", "base64"]))
        if outer and self._odd(0.5):
            body.insert(self.random.randint(0, len(body)), self._delimiter(outer, ""))
        kind = self._pick("application/pdf", ["text/plain", "text/html", "image/gif", "x/y"])
        fields = [
            self._type(*kind.split("/")) + self._pick(self._name("name"), [""]),
            "Content-Transfer-Encoding: " + self._pick("{}", ENCODINGS).format(encoding),
        ]
        if self.random.random() < 0.5:
            disposition = self._pick("attachment", ["inline", "", "(x)attachment", "x y"])
            fields.append(f"Content-Disposition: {disposition}{self._name('filename')}")
        return [*self._header(fields), *body]

    def _encoded(self, data, encoding):
        cut = self.random.randrange(1, len(data))
        if encoding == "base64":
            text = base64.b64encode(data).decode()
            two = [base64.b64encode(piece).decode() for piece in (data[:cut], data[cut:])]
            damaged = [text[:cut] + junk + text[cut:] for junk in (" ", "!", "=", "\r\n\r\n")]
            others = [two, [text.rstrip("=")], [text, "Footer"], *([each] for each in damaged)]
            return self._pick([text], others)
        if encoding == "quoted-printable":
            first, second = ("".join(f"={b:02X}" for b in p) for p in (data[:cut], data[cut:]))
            return [
                first + self._pick("=", ["= ", " ", "=\t"]),
                self._pick(second, [second.lower()]),
            ]
        if encoding == "x-uuencode":
            lines = [binascii.b2a_uu(data[at : at + 45]) for at in range(0, len(data), 45)]
            begin = self._pick("begin 644 a", ["begin 0 a", "begin 100644 a"])
            return [begin, *(line.decode().rstrip("\n") for line in lines), "`", "end"]
        return [data.decode("latin-1")]

    def _type(self, main, sub):
        spelling = self._pick("{a}/{b}", TYPES)
        return "Content-Type: " + spelling.format(a=main, b=sub, A=main.upper(), B=sub.upper())

    def _name(self, attribute):
        return self._parameter(attribute, self.random.choice(NAMES))

    def _parameter(self, name, value):
        spelling = self.random.choice(PARAMETERS) if self._odd(2) else PARAMETERS[0]
        cut = len(value) // 2
        return self._pick("; ", [";", " ; ", ";\r\n ", " ", "; x=y; "]) + spelling.format(
            n=self._pick(name, [name.upper()]),
            v=value,
            a=value[:cut],
            b=value[cut:],
            p="".join(f"%{ord(letter):02X}" for letter in value),
            q="".join(f"={ord(letter):02X}" for letter in value),
            blanks=" " * 30,
        )

    def _header(self, fields):
        if self._odd(0.5):
            fields.append("Content-Type: " + self.random.choice(OTHER_TYPES))
        if self._odd(0.3):
            fields.append("Content-Transfer-Encoding: " + self.random.choice(["base64", "7bit"]))
        if self._odd(0.5):
            fields.append(self.random.choice([*STRAY_LINES, "X" * 300 + ": y"]))
        self.random.shuffle(fields)
        colons = [self._pick(":", [":"] * 5 + [" :", " " * 30 + ":"]) for _ in fields]
        fields = [field.replace(":", colon, 1) for field, colon in zip(fields, colons, strict=True)]
        return fields if self._odd(0.2) else [*fields, ""]


class File(NamedTuple):
    name: str
    data: bytes | None
    """None if the program shows the file but cannot decode it."""


def _file(name, data):
    """Programs differ in the line ends that they give, and in the blanks around a name."""
    lines = None if data is None else data.replace(b"\r\n", b"\n").rstrip(b"\n")
    # Python moves such a line into the body, and drops the blank line behind it.
    lines = lines and re.sub(rb"\AFrom x\n\n+", b"From x\n", lines)
    return File(name.strip(), lines)


def _is_file(name, main_type):
    return bool(name) or main_type in ("application", "image")


def python_files(raw, policy):
    found = []
    # It raises on some of these mails, and then has shown what it found until there.
    with suppress(TypeError, IndexError, AttributeError, ValueError):
        for part in email.message_from_bytes(raw, policy=policy).walk():
            name = decode_words(str(part.get_filename() or "").replace("\r\n", ""))
            if not part.is_multipart() and _is_file(name, part.get_content_maintype()):
                data = part.get_payload(decode=True)
                gave_up = email.errors.InvalidBase64LengthDefect in map(type, part.defects)
                found.append(_file(name, None if gave_up else data))
    return found


class DovecotReader:
    """Asks Dovecot for a mail's BODYSTRUCTURE, and for each file by BINARY (RFC 3516)."""

    def __init__(self, server):
        self._server = server
        self._connect()

    def _connect(self):
        # IMAPClient cannot read the literals of BINARY.
        self._client = imaplib.IMAP4("127.0.0.1", self._server.port, timeout=60)
        self._client.authenticate("PLAIN", lambda _: f"\0{USER}\0{PASSWORD}".encode())
        self._client.select("INBOX")

    def close(self):
        self._client.shutdown()

    def files(self, raw):
        _, (appended,) = self._client.append("INBOX", None, None, raw)
        uid = re.search(r"APPENDUID \d+ (\d+)", appended.decode())[1]
        _, answer = self._client.uid("FETCH", uid, "(BODYSTRUCTURE)")
        structure = parse_fetch_response(answer)[int(uid)][b"BODYSTRUCTURE"]
        found = []
        for section, main_type, names in _leaves(structure, [], is_mail=True):
            if _is_file(names, main_type):
                data = self._content(uid, section)
                found += [_file(name, data) for name in names or [""]]
        self._client.uid("STORE", uid, "+FLAGS.SILENT", r"(\Deleted)")
        self._client.expunge()
        return found

    def _content(self, uid, section):
        try:
            status, answer = self._client.uid("FETCH", uid, f"(BINARY.PEEK[{section}])")
        except (imaplib.IMAP4.abort, OSError):  # It hangs up over some damaged encodings.
            self.close()
            self._connect()
            return None
        self._client.response("FETCH")  # What came with a refusal must not be the next answer.
        return answer[0][1] if status == "OK" and isinstance(answer[0], tuple) else None


def _leaves(body, path, *, is_mail=False):
    """The parts with content in a BODYSTRUCTURE (RFC 3501, section 7.4.2)."""
    if not isinstance(body[0], bytes):
        children = body[0] if isinstance(body[0], list) else body
        for number, child in enumerate(children, 1):
            if isinstance(child, bytes):
                break
            yield from _leaves(child, [*path, number])
        return
    path = [*path, 1] if is_mail else path
    kind = (body[0].lower(), body[1].lower())
    if kind == (b"message", b"rfc822"):
        yield from _leaves(body[8], path, is_mail=True)
        return
    disposition = body[9 if kind[0] == b"text" else 8]
    pairs = [*(body[2] or ()), *((disposition[1] or ()) if disposition else ())]
    names = []
    for attribute, value in zip(pairs[::2], pairs[1::2], strict=True):
        text = value.decode("latin-1")
        if attribute.lower() in (b"name", b"filename"):
            names.append(decode_words(text))
        elif attribute.lower() in (b"name*", b"filename*"):
            names.append(unquote(text.split("'", 2)[-1]))
    yield ".".join(map(str, path)), kind[0].decode(), list(filter(None, names))


def our_files(raw):
    """Also those in attached mails. None if the mail is past a limit, and so is held."""
    message, found = parse(raw), set()
    for part in message.attachments:
        found |= {_file(name, data) for name in ("", *part.names) for data in (part.data, None)}
        if part.is_mail:
            if (inner := our_files(part.data)) is None:
                return None
            found |= inner
    return None if message.exceeded else found


def their_files(raw, dovecot=None):
    """The files by program. `dovecot` is a `DovecotReader`."""
    found = {
        "compat32": python_files(raw, email.policy.compat32),
        "default": python_files(raw, email.policy.default),
    }
    return found | ({"dovecot": dovecot.files(raw)} if dovecot else {})
