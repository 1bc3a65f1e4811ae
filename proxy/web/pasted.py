"""A mail that a person pastes, or gives as a file."""

import asyncio

from fastapi import UploadFile

from proxy.errors import InputError
from proxy.formats.saved_mail import NotMail, mail_from_file
from proxy.i18n import N_
from proxy.i18n.phrases import Phrase
from proxy.web.forms import Upload

_TEXT_HEADER = b"Content-Type: text/plain; charset=utf-8\r\n\r\n"


class PastedMail(Upload):
    mail: str = ""
    """The source of a mail, or only its text."""
    file: UploadFile | None = None
    """An .eml or Outlook .msg file. It takes the place of `mail`."""

    async def as_given(self) -> bytes:
        if self.file:
            data = await self.file.read()
            return await asyncio.to_thread(
                mail_from_file, data, self.file.filename or Phrase("the file")
            )
        if text := self.mail.strip():
            return text.encode(errors="replace")
        raise InputError(N_("Paste a mail, or choose a file."))

    async def as_mail(self) -> bytes:
        """Return a whole mail. Bare text becomes its body."""
        data = await self.as_given()
        try:
            return data if self.file else mail_from_file(data, "the pasted text")
        except NotMail:
            return _TEXT_HEADER + data
