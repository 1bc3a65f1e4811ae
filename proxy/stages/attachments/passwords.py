"""A locked file whose password is in the same mail, where it protects nothing from a reader."""

import re
from collections.abc import Iterable, Iterator

from proxy.findings import Finding
from proxy.mail import Message
from proxy.mail.normalise import normalise
from proxy.stages.attachments import codes

_SEARCHED = 20_000
# The password itself must follow. A bank only says what it is made of, such as a date of birth.
_PASSWORD = re.compile(
    r"(?:\b(?:pass(?:word|code|wort|phrase)?|pwd?|(?:access|unlock|archive) code|kennwort|senha"
    r"|contraseña|mot de passe)\b(?: (?:for|to|of)(?: [\w.]+){1,4}?)?(?: is| ist)?"
    r"|(?:密码|口令|(?:查看|查阅|解压|提取|访问|打开|解锁)码)[为是]?|パスワード)"
    r"""(?:[\s:=\-(\[【]{0,5}(?=[a-z@#!_-]{0,20}\d)[a-z\d@#!_-]{3,30}+"""
    r"""(?![位个]|[ -]?(?:digit|char))"""
    r"""|[\s:=]{0,4}["'“「]\S{3,30}["'”」]|\s?[:=]\s{0,3}[a-z@#!_-]{3,30} ?(?:\n|$))""",
    re.IGNORECASE,
)
_LOCKED = (codes.ENCRYPTED, codes.ENCRYPTED_BANNED)


def password_findings(message: Message, of_files: Iterable[Finding]) -> Iterator[Finding]:
    """The evidence is the file's name, which keeps the password out of logs."""
    if locked := next((each for each in of_files if each.code in _LOCKED), None):
        names = (normalise(part.filename).text for part in message.attachments)
        texts = (message.normal_subject, message.normal_text[:_SEARCHED], *names)
        if any(map(_PASSWORD.search, texts)):
            yield codes.PASSWORD_GIVEN.found(locked.evidence)
