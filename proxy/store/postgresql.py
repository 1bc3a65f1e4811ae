"""Connects to PostgreSQL by a URL as libpq and psql take it."""

import os
from typing import Any
from urllib.parse import urlencode

from sqlalchemy import URL
from sqlalchemy.ext.asyncio.engine import AsyncConnection, AsyncEngine, create_async_engine

from proxy.errors import InputError
from proxy.i18n.phrases import suggestion

_FILES = ("sslrootcert", "sslcert", "sslkey", "sslcrl")
# asyncpg reads these only from a URL of its own.
_FOR_ASYNCPG = (
    *_FILES,
    *("sslmode", "sslpassword", "sslnegotiation", "dbname"),
    *("ssl_min_protocol_version", "ssl_max_protocol_version"),
)
_FOR_SERVER = ("application_name", "options")
_FOR_SQLALCHEMY = (
    *("host", "port", "user", "password", "database", "passfile", "service", "servicefile"),
    *("ssl", "direct_tls", "target_session_attrs", "krbsrvname", "gsslib"),
    "prepared_statement_cache_size",
)
# asyncpg lacks these options, and behaves as libpq does with the values here.
_FIXED = {
    "client_encoding": ("utf8", "utf-8"),
    "gssencmode": ("disable", "prefer"),
    "channel_binding": ("disable", "prefer"),
}
_OPTIONS = (*_FOR_ASYNCPG, *_FOR_SERVER, *_FOR_SQLALCHEMY, *_FIXED, "connect_timeout")
# SQL_ASCII converts nothing, so it gives back the UTF-8 that it was given.
_ENCODINGS_FOR_ALL_TEXT = ("UTF8", "SQL_ASCII")


def postgresql_engine(url: URL, timeout: float) -> AsyncEngine:
    options = {name: values[-1] for name, values in url.normalized_query.items()}
    for name, value in options.items():
        _check_option(name, value)
    own_url = urlencode({name: options[name] for name in _FOR_ASYNCPG if name in options})
    arguments: dict[str, Any] = {
        "dsn": f"postgresql://?{own_url}",
        "server_settings": {name: options[name] for name in _FOR_SERVER if name in options},
        # To libpq 0 means no limit, but every wait of ours has one.
        "timeout": int(options.get("connect_timeout", 0)) or timeout,
        "command_timeout": timeout,
    }
    return create_async_engine(
        url.difference_update_query(options.keys() - _FOR_SQLALCHEMY),
        connect_args=arguments,
        pool_timeout=timeout,
        pool_pre_ping=True,
        hide_parameters=True,
    )


async def check_encoding(connection: AsyncConnection, store: str) -> None:
    encoding = (await connection.exec_driver_sql("SHOW server_encoding")).scalar()
    if encoding not in _ENCODINGS_FOR_ALL_TEXT:
        raise InputError(
            f"the database {store} has the encoding {encoding}, which cannot hold all mail; make "
            "one with `createdb --encoding UTF8 --locale C.UTF-8 --template template0`, and copy "
            "any data to it with pg_dump"
        )


def _check_option(name: str, value: str) -> None:
    if name not in _OPTIONS:
        advice = suggestion(name, _OPTIONS) or "; leave it out"
        raise InputError(f"store.url has the option {name!r}, which we do not know{advice}")
    if name in _FIXED and value.lower() not in _FIXED[name]:
        raise InputError(f"in store.url, {name} can only be {' or '.join(_FIXED[name])}")
    if name == "connect_timeout" and not value.isdecimal():
        raise InputError("in store.url, connect_timeout should be a whole number of seconds")
    if name in _FILES and not os.access(value, os.R_OK):
        raise InputError(f"in store.url, {name} names the file {value!r}, which cannot be read")
