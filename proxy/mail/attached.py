"""The mails that a mail carries."""

from proxy.mail.archives import walk_files
from proxy.mail.budget import Budget
from proxy.mail.message import Message


def attached_mails(message: Message) -> list[bytes]:
    """Attached as such, or as .eml or .msg, also in winmail.dat or an archive. Costly.

    Mails attached to those are left inside them.
    """
    files = walk_files(message, Budget(message.limits))
    mails = [file.mail for file in files if file.mail and not file.is_within_mail]
    # Another program's reading of an attached mail is not one more mail.
    if others := {part.data for part in message.other_readings}:
        others -= {part.data for part in message.parts}
        return [mail for mail in dict.fromkeys(mails) if mail not in others]
    return mails
