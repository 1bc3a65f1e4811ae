"""Tells an outage of the database from its refusal of one value, which no retry would mend."""

import sqlite3

from sqlalchemy.exc import DBAPIError, StatementError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from proxy.errors import InputError, TemporaryError

# Cardinality, data, integrity and program limits, as in appendix A of PostgreSQL's manual.
_SQLSTATES_OF_DATA = ("21", "22", "23", "54")
# PostgreSQL files this among the program limits, but then refuses every write until a VACUUM.
_WRAPAROUND = "wraparound"
_ERRORS_OF_DATA = (UnicodeEncodeError, OverflowError, sqlite3.DataError, sqlite3.IntegrityError)
# The drivers give these limits no code of their own.
_LIMITS = ("too many SQL variables", "pattern too complex", "number of query arguments")


class StoreUnavailable(TemporaryError):
    """The database is down, locked or full."""


class DataRefused(InputError):
    """The database works, but will never take this value or this statement."""


def failure_of(error: Exception, store: str) -> StoreUnavailable | DataRefused | None:
    """What an error during a statement means. None if it is not the database's."""
    # The driver's own message leaves out the statement, whose values may be mail.
    cause = error.orig or error if isinstance(error, StatementError) else error
    text = str(cause).partition("\n")[0] or type(cause).__name__
    sqlstate = str(getattr(cause, "sqlstate", None) or "")
    # A message about a value may quote it, so only the kind of error is told.
    if sqlstate.startswith(_SQLSTATES_OF_DATA) and _WRAPAROUND not in text:
        kind = f"{type(cause.__cause__ or cause).__name__}, SQLSTATE {sqlstate}"
        return DataRefused(f"the store {store} cannot take this data ({kind})")
    if isinstance(cause, _ERRORS_OF_DATA):
        return DataRefused(f"the store {store} cannot take this data ({type(cause).__name__})")
    from_driver = type(error).__module__.startswith(("asyncpg", "sqlite3"))
    if not from_driver and not isinstance(error, DBAPIError | PoolTimeout | OSError):
        return None
    if any(limit in text for limit in _LIMITS):
        return DataRefused(f"the store {store} cannot take this data ({text})")
    return StoreUnavailable(f"the store {store} is unavailable: {text}")
