"""The names that mail programs make up for a part that has no file name."""

from proxy.mail.filenames import extensions
from proxy.mail.parts import Part
from proxy.mail.urls import split_url

_EXTENSION_OF_TYPE = {
    "application/hta": "hta",
    "application/x-hta": "hta",
    "application/bat": "bat",
    "application/x-bat": "bat",
    "application/x-powershell": "ps1",
    "application/x-vbs": "vbs",
    "application/x-vbscript": "vbs",
    "text/vbscript": "vbs",
    "text/scriptlet": "sct",
    "text/x-ms-regedit": "reg",
    "application/javascript": "js",
    "application/x-javascript": "js",
    "text/javascript": "js",
    "application/java-archive": "jar",
    "application/x-java-jnlp-file": "jnlp",
    "application/x-ms-application": "application",
    "application/onenote": "one",
}
_LONGEST = 2000


def names_of(part: Part) -> tuple[str, ...]:
    """Its own names or, without any, those from its description, its address and its type."""
    if part.names or part.is_body or part.content_type.startswith("message/"):
        return part.names
    names = []
    for description in part.headers.get_all("content-description"):
        # A text's description is often a sentence, which may end in a word such as Node.js.
        if not part.content_type.startswith("text/") or " " not in description.strip():
            names.append(description[-_LONGEST:])
    for location in part.headers.get_all("content-location"):
        path = split_url(location[:_LONGEST]).path if "//" in location else location[:_LONGEST]
        names.append(path.partition("?")[0].rpartition("/")[2])
    if extension := _EXTENSION_OF_TYPE.get(part.content_type):
        names.append(f"attachment.{extension}")
    # The scripts of a saved web page are no files to its reader.
    in_page = "multipart/related" in part.ancestors and part.disposition != "attachment"
    return tuple(name for name in names if extensions(name) - ({"js"} if in_page else set()))
