"""Looks inside attachments, within limits of depth, count and size. Nothing touches the disk."""

from proxy.mail.archives.member import Trait
from proxy.mail.archives.walk import File, walk_files

__all__ = ["File", "Trait", "walk_files"]
