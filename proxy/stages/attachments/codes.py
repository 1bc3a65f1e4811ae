"""What the attachments stage can report."""

from proxy.findings import Code, Effect
from proxy.i18n import N_
from proxy.stages.provenance import KNOWN_SENDER

BANNED_NAME = Code(
    "ATTACHMENT_BANNED_NAME",
    N_("An attached file is of a kind that can harm a computer, such as a program or a script."),
    effect=Effect.BANNED,
)
DOUBLE_EXTENSION = Code(
    "ATTACHMENT_DOUBLE_EXTENSION",
    N_("An attached file is named to look like a document or a picture, but is a program."),
    effect=Effect.BANNED,
)
PROGRAM = Code(
    "ATTACHMENT_PROGRAM",
    N_("An attached file is a program, a shortcut or a disk image, whatever its name says."),
    effect=Effect.BANNED,
)
MACROS = Code(
    "ATTACHMENT_MACROS",
    N_("An attached document holds macros, which are programs that can run when it is opened."),
    effect=Effect.BANNED,
)
ENCRYPTED_BANNED = Code(
    "ATTACHMENT_ENCRYPTED_BANNED",
    N_("An attached file needs a password, and this site does not accept such files."),
    effect=Effect.BANNED,
)
PAST_LIMIT = Code(
    "ATTACHMENT_PAST_LIMIT",
    N_("The attachments are too many, too large or too deeply packed to be checked in full."),
    effect=Effect.PAST_LIMIT,
)
ENCRYPTED = Code(
    "ATTACHMENT_ENCRYPTED",
    N_("An attached file is encrypted, so its contents could not be checked."),
    effect=Effect.NOTE,
)
UNREADABLE = Code(
    "ATTACHMENT_UNREADABLE",
    N_("An attached file is damaged or packed in an unusual way, so it could not be checked."),
    effect=Effect.NOTE,
)
PARTLY_READ = Code(
    "ATTACHMENT_PARTLY_READ",
    N_("An attached file could not be checked to its end."),
    effect=Effect.NOTE,
)
SOURCE_SCRIPT = Code(
    "ATTACHMENT_SOURCE_SCRIPT",
    N_("An attached archive holds a script, which can harm a computer if it is opened."),
    effect=Effect.NOTE,
)
PAGE_DISGUISED = Code(
    "ATTACHMENT_PAGE_DISGUISED",
    N_("An attached web page is named to look like a document or a recording."),
    estimate=0.95,
    group="attached page",
)
PAGE_PASSWORD = Code(
    "ATTACHMENT_PAGE_PASSWORD",
    N_("An attached web page asks for a password."),
    estimate=0.97,
    group="attached page",
)
PAGE_SCRIPT = Code(
    "ATTACHMENT_PAGE_SCRIPT",
    N_("An attached web page hides what it does, or sends you straight to another site."),
    estimate=0.93,
    group="attached page",
)
PAGE_DOWNLOAD = Code(
    "ATTACHMENT_PAGE_DOWNLOAD",
    N_("An attached web page builds a file and downloads it, so that no scanner sees that file."),
    estimate=0.95,
)
PASSWORD_GIVEN = Code(
    "ATTACHMENT_PASSWORD_GIVEN",
    N_("An attached file is locked, but its password is in the mail. That only stops scanners."),
    estimate=0.88,
    excused_by=KNOWN_SENDER,
)
PAGE_PARTLY_READ = Code(
    "ATTACHMENT_PAGE_PARTLY_READ",
    N_("An attached web page is too long or too complex to be checked in full."),
    effect=Effect.GRAY_AT_LEAST,
)
TEXT_PARTLY_READ = Code(
    "TEXT_PARTLY_READ",
    N_("The text is so long that only its beginning and its end were checked."),
    effect=Effect.NOTE,
)

ALL = tuple(value for value in list(globals().values()) if isinstance(value, Code))
