"""Settings for reading a mail's content."""

from typing import Annotated

from pydantic import BeforeValidator

from proxy.settings.section import Section, setting

# fmt: off
_PROGRAMS = [
    "appx", "appxbundle", "apk", "chm", "com", "cpl", "dll", "exe", "gadget", "jar", "jnlp", "msc",
    "msi", "msix", "msixbundle", "msp", "mst", "ocx", "pif", "scr", "sys", "vxd", "xll",
]
SCRIPTS = [
    "bat", "cmd", "hta", "js", "jse", "ps1", "psm1", "reg", "sct", "vb", "vbe", "vbs", "wsc", "wsf",
    "wsh",
]
_LAUNCHERS = [
    "application", "appref-ms", "diagcab", "iqy", "library-ms", "lnk", "scf", "search-ms",
    "settingcontent-ms", "shb", "shs", "slk",
]
_NOTEBOOKS = ["one", "onepkg"]  # OneNote runs an embedded script at a click.
_DISK_IMAGES = ["img", "iso", "vhd", "vhdx"]
# fmt: on


def _extension(value: object) -> str:
    text = str(value).strip().lower().lstrip("*.")
    if not text or any(character in text for character in "./\\*?,; "):
        raise ValueError(f"{value!r} is not one file extension, such as exe")
    return text


Extension = Annotated[str, BeforeValidator(_extension)]


class Limits(Section):
    """How much of one mail is read. A mail past a limit gets the action `actions.limit`."""

    size: int = setting(
        64 << 20, "Bytes of the whole mail. Of a larger mail, only the header is read.", ge=1024
    )
    header_bytes: int = setting(
        1 << 20, "Bytes of header fields, those of all parts together.", ge=1024
    )
    mime_depth: int = setting(40, "Levels of parts within parts.", ge=1, le=200)
    mime_parts: int = setting(1500, "Parts in one mail.", ge=1)
    html_bytes: int = setting(
        4 << 20, "Bytes of HTML in the body, without the pictures written into it.", ge=1024
    )
    html_depth: int = setting(2000, "Levels of HTML elements within elements.", ge=10)
    links: int = setting(
        10_000,
        "Different links in one mail. A long international host name counts as several.",
        ge=1,
    )
    archive_depth: int = setting(
        8, "Levels of archives and attached mails within each other.", ge=1, le=50
    )
    archive_files: int = setting(20_000, "Files in all of a mail's archives together.", ge=1)
    archive_bytes: int = setting(
        300 << 20,
        "Bytes unpacked from all of a mail's archives. Of an ordinary file in a zip archive, "
        "only the first 32 KB count.",
        ge=1024,
    )
    archive_file_bytes: int = setting(
        64 << 20, "Bytes of one zip, 7z, RAR or Office file.", ge=1024
    )
    picture_pixels: int = setting(
        16_000_000, "Pixels of the largest picture that is searched for a QR code.", ge=0
    )


class Attachments(Section):
    """Which attached files are banned. Files inside archives count too."""

    banned_extensions: tuple[Extension, ...] = setting(
        sorted(_PROGRAMS + SCRIPTS + _LAUNCHERS + _NOTEBOOKS + _DISK_IMAGES),
        "Extensions of programs, scripts, shortcuts, OneNote files and disk images.",
    )
    also_banned: tuple[Extension, ...] = setting([], "Extensions to ban besides those.")
    allowed_extensions: tuple[Extension, ...] = setting(
        [],
        "Files with these extensions are not checked, whatever they contain. clamd still scans "
        "them.",
    )
    allow_source_tarballs: bool = setting(
        False, "Deliver scripts in a tar archive that also holds other files."
    )
    ban_programs: bool = setting(
        True, "Ban programs, shortcuts and disk images by their content, whatever their names."
    )
    ban_macros: bool = setting(True, "Ban Office documents that hold macros.")
    ban_encrypted: bool = setting(
        False, "Ban archives and documents that need a password, instead of noting them."
    )
