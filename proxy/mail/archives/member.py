"""What the reader of a container yields."""

from enum import Enum, auto
from typing import NamedTuple

from proxy.mail.archives.streams import Stream


class Trait(Enum):
    """A fact about a file, besides its type."""

    ENCRYPTED = auto()
    UNREADABLE = auto()
    """Damaged, or packed in a way that we cannot undo."""
    PARTLY_READ = auto()
    """Too long to be read to its end."""
    POLYGLOT = auto()
    """It is several files in one, so programs differ in which members they find."""
    MACROS = auto()
    INSTALLER = auto()


class Member(NamedTuple):
    """One file in a container."""

    names: tuple[str, ...]
    content: Stream | Trait
    """Its bytes, good until the next member is asked for; or why they cannot be had."""
    is_mail: bool = False
