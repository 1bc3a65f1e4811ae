"""The `checkspam` command. It imports little, since `filter` starts it for every mail."""

import gc
import os
import sys

from proxy.printable import PrintableStream

_GC_THRESHOLD = 10_000  # With Python's 700, much of the time goes into collecting.


def run(arguments: list[str]) -> int:
    """Run a command line, and give its exit status."""
    if "filter" in arguments:
        from proxy.cli.pipe_client import filter_through_server

        if (status := filter_through_server(arguments)) is not None:
            return status
    if "serve" in arguments:
        _import_structlog_without_rich()
    from proxy.cli import app

    return app.run(arguments)


def _import_structlog_without_rich() -> None:
    """structlog would load rich and Pygments, 6 MB, for a renderer that we do not use."""
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]
        try:
            import structlog  # noqa: F401
        finally:
            del sys.modules["rich"]


def main() -> None:
    # Our arrays are small, and a pool of BLAS threads in each worker only costs time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.stderr = PrintableStream(sys.stderr)  # For a traceback, which comes after `run`.
    gc.set_threshold(_GC_THRESHOLD)
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python's own last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = status or 1
    gc.freeze()  # Spares a last search of every loaded module for garbage.
    sys.exit(status)
