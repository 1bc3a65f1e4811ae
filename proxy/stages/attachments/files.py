"""Which of a mail's files are banned, and which could not be checked."""

from collections.abc import Iterator

from proxy.findings import Code
from proxy.mail.archives import File, Trait
from proxy.mail.filetypes import FileType
from proxy.settings.content import Attachments
from proxy.stages.attachments import codes, names

_RUNNABLE = (FileType.PROGRAM, FileType.SHORTCUT, FileType.DISK_IMAGE)
_PAGES = frozenset({"htm", "html", "shtml", "xhtml", "svg"})
_ENCRYPTED_TYPES = (
    "application/pgp-encrypted",
    "application/pkcs7-mime",
    "application/x-pkcs7-mime",
)


class FilePolicy:
    def __init__(self, settings: Attachments) -> None:
        self._settings = settings
        self._allowed = frozenset(settings.allowed_extensions)
        self._banned = {*settings.banned_extensions, *settings.also_banned} - self._allowed

    def codes_for(self, file: File) -> Iterator[Code]:
        if self._is_allowed(file):
            return
        settings = self._settings
        if ban := self._ban_by_name(file):
            yield ban
        elif settings.ban_programs and (file.kind in _RUNNABLE or Trait.INSTALLER in file.traits):
            yield codes.PROGRAM
        elif any(names.extensions(n) & _PAGES and names.is_disguised(n) for n in file.names):
            yield codes.PAGE_DISGUISED
        if settings.ban_macros and Trait.MACROS in file.traits:
            yield codes.MACROS
        if Trait.ENCRYPTED in file.traits:
            yield codes.ENCRYPTED_BANNED if settings.ban_encrypted else codes.ENCRYPTED
        elif Trait.UNREADABLE in file.traits:
            yield codes.UNREADABLE
        if file.stated_type == "message/partial":
            yield codes.UNREADABLE
        elif file.stated_type in _ENCRYPTED_TYPES:
            yield codes.ENCRYPTED

    def place_of(self, file: File) -> list[str]:
        """The names down to this file. Of its own names, the one that is banned."""
        own = sorted(file.names, key=lambda name: not names.extensions(name) & self._banned)
        outer = file.container.path if file.container else []
        return [*outer, *own[:1]] or [file.stated_type]

    def _is_allowed(self, file: File | None) -> bool:
        if file is None or not self._allowed:
            return False
        written = set().union(*map(names.extensions, file.names))
        return (bool(written) and written <= self._allowed) or self._is_allowed(file.container)

    def _ban_by_name(self, file: File) -> Code | None:
        for name in file.names:
            banned = names.extensions(name) & self._banned
            if banned and not (banned == {"com"} and _is_named_after_a_domain(file)):
                return codes.DOUBLE_EXTENSION if names.is_disguised(name) else codes.BANNED_NAME
        return None


def _is_named_after_a_domain(file: File) -> bool:
    """A forwarded mail, a zone file or a report is often called `example.com`."""
    if file.kind is FileType.OTHER:
        return bool(file.head) and b"\0" not in file.head
    return file.kind not in _RUNNABLE
