"""Which of a mail's files are banned, and which could not be checked."""

from collections.abc import Iterable, Iterator

from proxy.findings import Code, Finding
from proxy.mail.archives import File, Trait
from proxy.mail.embedded import PAGE_EXTENSIONS
from proxy.mail.filenames import extensions
from proxy.mail.filetypes import FileType
from proxy.mail.outlook.compose import UNREAD_RTF_TYPE
from proxy.settings.content import SCRIPTS, Attachments
from proxy.stages.attachments import codes, names

_RUNNABLE = (FileType.PROGRAM, FileType.SHORTCUT, FileType.DISK_IMAGE)
_ALSO_DOMAINS = frozenset({"com", "one"})
_ENCRYPTED_TYPES = (
    "application/pgp-encrypted",
    "application/pkcs7-mime",
    "application/x-pkcs7-mime",
)


class FilePolicy:
    """Applies the `[attachments]` settings to files."""

    def __init__(self, settings: Attachments) -> None:
        self._settings = settings
        self._allowed = frozenset(settings.allowed_extensions)
        self._banned = {*settings.banned_extensions, *settings.also_banned} - self._allowed
        self._source_scripts: set[str] = set()
        if settings.allow_source_tarballs:
            self._source_scripts = set(SCRIPTS) - set(settings.also_banned)

    def findings(self, files: Iterable[File]) -> Iterator[Finding]:
        """For the files of a walk, in its order. A code is reported for its first file only."""
        reported: set[Code] = set()
        for file, code in self._codes(files):
            if code not in reported:
                reported.add(code)
                yield code.found(names.shown(self._place_of(file)))

    def _codes(self, files: Iterable[File]) -> Iterator[tuple[File, Code]]:
        # A tar archive comes after its members, and only then is it known what else it holds.
        first_script: dict[int, File] = {}
        has_other_files: set[int] = set()
        for file in files:
            is_script = self._may_be_source(file)
            if is_script:
                first_script.setdefault(id(file.container), file)
            else:
                has_other_files.add(id(file.container))
            yield from ((file, code) for code in self._codes_for(file, by_name=not is_script))
            if script := first_script.pop(id(file), None):
                is_source = id(file) in has_other_files
                yield script, codes.SOURCE_SCRIPT if is_source else codes.BANNED_NAME
            has_other_files.discard(id(file))

    def _may_be_source(self, file: File) -> bool:
        """A member of a tar archive that is banned only for the name of a script."""
        if not (self._source_scripts and file.container and file.container.kind is FileType.TAR):
            return False
        banned = extensions(*file.names) & self._banned
        plainly_named = not any(map(names.is_disguised, file.names))
        is_script = bool(banned) and banned <= self._source_scripts and plainly_named
        return is_script and not self._is_allowed(file)

    def _codes_for(self, file: File, *, by_name: bool) -> Iterator[Code]:
        if self._is_allowed(file):
            return
        settings = self._settings
        if by_name and (ban := self._ban_by_name(file)):
            yield ban
        elif settings.ban_programs and (file.kind in _RUNNABLE or Trait.INSTALLER in file.traits):
            yield codes.PROGRAM
        elif any(extensions(n) & PAGE_EXTENSIONS and names.is_disguised(n) for n in file.names):
            yield codes.PAGE_DISGUISED
        if settings.ban_macros and Trait.MACROS in file.traits:
            yield codes.MACROS
        if Trait.ENCRYPTED in file.traits:
            yield codes.ENCRYPTED_BANNED if settings.ban_encrypted else codes.ENCRYPTED
        elif Trait.UNREADABLE in file.traits:
            yield codes.UNREADABLE
        elif Trait.PARTLY_READ in file.traits or file.stated_type == UNREAD_RTF_TYPE:
            yield codes.PARTLY_READ
        if file.stated_type == "message/partial":
            yield codes.UNREADABLE
        elif file.stated_type in _ENCRYPTED_TYPES:
            yield codes.ENCRYPTED

    def _place_of(self, file: File) -> list[str]:
        """The names down to this file. Of its own names, the one that is banned."""
        own = sorted(file.names, key=lambda name: not extensions(name) & self._banned)
        outer = file.container.path if file.container else []
        return [*outer, *own[:1]] or [file.stated_type]

    def _is_allowed(self, file: File | None) -> bool:
        if file is None or not self._allowed:
            return False
        written = extensions(*file.names)
        return (bool(written) and written <= self._allowed) or self._is_allowed(file.container)

    def _ban_by_name(self, file: File) -> Code | None:
        for name in file.names:
            banned = extensions(name) & self._banned
            if banned and not (banned <= _ALSO_DOMAINS and _is_named_after_a_domain(file)):
                return codes.DOUBLE_EXTENSION if names.is_disguised(name) else codes.BANNED_NAME
        return None


def _is_named_after_a_domain(file: File) -> bool:
    """A forwarded mail, a zone file or a report is often called `example.com`."""
    if file.kind is FileType.OTHER:
        return bool(file.head) and b"\0" not in file.head
    return file.kind not in _RUNNABLE
