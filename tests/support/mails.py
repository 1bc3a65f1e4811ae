"""Builds small mails for tests."""


def make_mail(body="See you at ten.", *, html=None, **fields):
    """A mail as bytes. `Reply_To="x"` sets a field, and `Date=None` leaves one out."""
    usual = {
        "From": "Sender <sender@example.net>",
        "To": "user@example.com",
        "Subject": "Meeting",
        "Date": "Mon, 02 Mar 2026 09:00:00 +0000",
        "Message_ID": "<1@example.net>",
        "MIME_Version": "1.0",
        "Content_Type": f"text/{'html' if html else 'plain'}; charset=utf-8",
    }
    lines = [
        f"{name.replace('_', '-')}: {value}"
        for name, value in (usual | fields).items()
        if value is not None
    ]
    return "\r\n".join([*lines, "", *(html or body).splitlines(), ""]).encode()
