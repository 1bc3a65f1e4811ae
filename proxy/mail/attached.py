"""The mails that a mail carries."""

from proxy.mail.archives import File, walk_files
from proxy.mail.budget import Budget
from proxy.mail.filetypes import FileType
from proxy.mail.message import Message


def attached_mails(message: Message) -> list[bytes]:
    """Attached as such, or as .eml or .msg, also in winmail.dat or an archive. Costly.

    Mails attached to those are left inside them.
    """
    files = walk_files(message, Budget(message.limits))
    return [file.mail for file in files if file.mail and not _within_mail(file.container)]


def _within_mail(file: File | None) -> bool:
    return file is not None and (file.kind is FileType.MAIL or _within_mail(file.container))
