"""What the reader of a container yields."""

from enum import Enum, auto
from typing import NamedTuple

from proxy.mail.archives.streams import Stream


class Trait(Enum):
    ENCRYPTED = auto()
    UNREADABLE = auto()
    """Damaged, or packed in a way that we cannot undo."""
    PARTLY_READ = auto()
    """Too long to be read to its end."""
    MACROS = auto()
    INSTALLER = auto()


class Member(NamedTuple):
    names: tuple[str, ...]
    content: Stream | Trait
    """Its bytes, good until the next member is asked for; or why they cannot be had."""
    is_mail: bool = False
