"""Loads two libraries without the parts that we never use, which take 10 MB and 70 ms.

Only our own commands do this, never `proxy.api`. Both parts can still be imported afterwards.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from types import ModuleType


def load_lean() -> None:
    with _standing_in("rich", None):  # For structlog's coloured tracebacks, if it finds Rich.
        import_module("structlog")
    # This package's __init__ imports the whole ORM. Its engine needs none of that.
    if package := find_spec("sqlalchemy.ext.asyncio"):
        with _standing_in(package.name, module_from_spec(package)):
            import_module(f"{package.name}.engine")


@contextmanager
def _standing_in(name: str, module: ModuleType | None) -> Iterator[None]:
    """Meanwhile an import of `name` gives this module, or fails for None."""
    if name in sys.modules:
        yield
        return
    sys.modules[name] = module  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules[name]
