"""What all tables share. Each table is declared beside its queries."""

import hashlib
import importlib
import pkgutil
from types import ModuleType
from typing import Any

from sqlalchemy import BigInteger, Dialect, Integer, MetaData, Text, TypeDecorator

import proxy.store

metadata = MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "pk": "pk_%(table_name)s",
    }
)

_MAX_KEY_BYTES = 800  # PostgreSQL indexes 2,700 bytes of a row, and an index has up to three.

# SQLite counts up by itself only in a column that is spelt INTEGER.
Serial = BigInteger().with_variant(Integer, "sqlite")


class AnyText(TypeDecorator[str]):
    """Text from mail and logs. PostgreSQL refuses NUL, and both engines a lone surrogate."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> Any:
        if value is None:
            return None
        if not value.isascii():
            value = value.encode(errors="backslashreplace").decode()
        return value.replace("\0", "\ufffd")


class KeyText(AnyText):
    """Text in an index. A value that is too long is cut and ends in a digest, to stay distinct."""

    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> Any:
        text = super().process_bind_param(value, dialect)
        if text is None or len(data := text.encode()) <= _MAX_KEY_BYTES:
            return text
        digest = hashlib.sha256(data).hexdigest()
        return data[: _MAX_KEY_BYTES - len(digest)].decode(errors="ignore") + digest


def subjects() -> dict[str, ModuleType]:
    """Every module of the store, so that a new one is never left out of a backup or an erasure."""
    names = (each.name for each in pkgutil.iter_modules(proxy.store.__path__) if not each.ispkg)
    return {
        name: importlib.import_module(f"proxy.store.{name}") for name in names if name != "whole"
    }


def all_tables() -> MetaData:
    """The metadata, with every subject's tables in it."""
    subjects()
    return metadata
