"""Settings for the site's users and its stored data."""

from pathlib import Path

from proxy.settings.section import Section, setting


class Users(Section):
    """Which addresses belong to one user."""

    delimiters: str = setting("+", "Characters that start a tag, as in `user+tag@`.")
    aliases: dict[str, str] = setting({}, "The user that each alias stands for.")
    alias_file: Path | None = setting(None, "More aliases, in the form of Postfix's virtual table.")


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
        14, "Days that a mail's features are kept, so that it can still be learnt. 0: never.", ge=0
    )
    quarantine_days: float = setting(30, "Days that held mail is kept.", gt=0)
    log_report_days: float = setting(90, "Days that log reports and anomalies are kept.", gt=0)
    log_line_days: float = setting(14, "Days that log lines are kept for tracing mail.", gt=0)
