"""Settings for reading a mail's content."""

from proxy.settings.section import Section, setting


class Limits(Section):
    """How much of one mail is read. A mail past a limit gets the action `actions.limit`."""

    header_bytes: int = setting(
        1 << 20, "Bytes of header fields, those of all parts together.", ge=1024
    )
    mime_depth: int = setting(40, "Levels of parts within parts.", ge=1, le=200)
    mime_parts: int = setting(1500, "Parts in one mail.", ge=1)
    html_bytes: int = setting(
        4 << 20, "Bytes of HTML in the body, without the pictures written into it.", ge=1024
    )
    html_depth: int = setting(2000, "Levels of HTML elements within elements.", ge=10)
    links: int = setting(10_000, "Different links in one mail.", ge=1)
    archive_depth: int = setting(
        8, "Levels of archives and attached mails within each other.", ge=1, le=50
    )
    archive_files: int = setting(20_000, "Files in all of a mail's archives together.", ge=1)
    archive_bytes: int = setting(
        300 << 20, "Bytes unpacked from all of a mail's archives together.", ge=1024
    )
    archive_file_bytes: int = setting(
        64 << 20, "Bytes of one archive or document that must be held whole to be read.", ge=1024
    )
    picture_pixels: int = setting(
        25_000_000, "Pixels of the largest picture that is searched for a QR code.", ge=0
    )


class Attachments(Section):
    """Attachments."""
