"""Settings for the site's users and its stored data."""

from pathlib import Path

from proxy.settings.section import Section, setting


class Users(Section):
    """Which addresses belong to one user."""

    delimiters: str = setting("+", "Characters that start a tag, as in `user+tag@`.")
    aliases: dict[str, str] = setting({}, "The user that each alias stands for.")
    alias_file: Path | None = setting(
        None,
        "A file of more aliases: a Postfix virtual table, or a CSV file. The alias comes first, "
        "unless the column headings say otherwise.",
    )


class PostfixTables(Section):
    """Local domains and aliases from the tables of the Postfix on this machine."""

    tables: bool = setting(
        False, "Ask Postfix's tables too, beside `local_domains` and the aliases in `[users]`."
    )
    config_directory: Path | None = setting(None, "Where its main.cf is. Unset: the usual place.")
    socket: Path | None = setting(
        None,
        "Where `checkspam tables serve` answers, for tables that the filter's user may not read. "
        "Unset: each process runs `postmap` itself.",
    )
    cache_seconds: float = setting(60, "Seconds that an answer is used again.", ge=0)
    timeout: float = setting(10, "Seconds to wait for the tables. Then mail is deferred.", gt=0)


class Store(Section):
    """The database."""

    url: str | None = setting(
        None, "Such as `postgresql://checkspam@db/checkspam`. Unset: SQLite in `state_dir`."
    )
    timeout: float = setting(15, "Seconds to wait for a connection, a lock or a query.", gt=0)


class Retention(Section):
    """How long stored data is kept."""

    history_days: float = setting(90, "Days that a mail stays in the history.", gt=0)
    features_days: float = setting(
        14, "Days for which a mail in the history can still be learnt. 0: it cannot.", ge=0
    )
    quarantine_days: float = setting(30, "Days that held mail is kept.", gt=0)
    log_report_days: float = setting(90, "Days that log reports and anomalies are kept.", gt=0)
    log_line_days: float = setting(14, "Days that log lines are kept for tracing mail.", gt=0)
