"""Makes a command start quickly. Only our own commands do this, never `proxy.api`."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from types import ModuleType


@contextmanager
def loading() -> Iterator[None]:
    """For what stays until the process ends: a search of it for garbage would find none."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def load_lean() -> None:
    """Two libraries, without 10 MB that we never use. A plug-in can still import those parts."""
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
