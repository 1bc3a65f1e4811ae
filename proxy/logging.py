"""Log lines on standard error: JSON for programs, or readable on a terminal."""

import logging
import sys
import traceback
from collections.abc import MutableMapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import structlog

Event = MutableMapping[str, Any]


def configure_logging() -> None:
    # The JSON is ASCII, so that no character from a mail can break the line or steer a terminal.
    as_json = structlog.processors.JSONRenderer(default=str, separators=(",", ":"))
    structlog.configure(
        processors=[_stamped, _readable if sys.stderr.isatty() else as_json],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda *_: _StandardError(),
    )
    logging.basicConfig(level=logging.WARNING, handlers=[_Libraries()], force=True)


class _StandardError:
    def msg(self, line: str) -> None:
        """Write once, so that the lines of several workers do not mix."""
        with suppress(OSError, ValueError):  # A full disk or a closed pipe must not stop mail.
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    debug = info = warning = error = critical = msg


class _Libraries(logging.Handler):
    """Gives the warnings of libraries the same form as our own lines."""

    def emit(self, record: logging.LogRecord) -> None:
        level = logging.ERROR if record.levelno >= logging.ERROR else logging.WARNING
        structlog.get_logger().log(
            level, "library", logger=record.name, text=record.getMessage(), exc_info=record.exc_info
        )


def _stamped(_logger: Any, level: str, event: Event) -> Event:
    event["level"] = "error" if level == "exception" else level
    event["time"] = datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
    if info := event.pop("exc_info", None):
        event.update(_trace_without_values(info))
    return event


def _trace_without_values(info: Any) -> Event:
    """An exception's type and place. Its text may quote a mail or a password, so that is cut."""
    error = sys.exception() if info is True else info[1] if isinstance(info, tuple) else info
    if not isinstance(error, BaseException):
        return {}
    frames = traceback.extract_tb(error.__traceback__)[-8:]
    trace = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
    return {"exception": type(error).__name__, "trace": trace}


def _readable(_logger: Any, _method: str, event: Event) -> str:
    head = f"{event.pop('time')[11:19]} {event.pop('level'):<7} {event.pop('event')}"
    line = " ".join(
        [head, *(f"{key}={value}" for key, value in event.items() if value is not None)]
    )
    return "".join(character if character.isprintable() else "?" for character in line)
