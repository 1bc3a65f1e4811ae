"""Settings for Postfix log analysis."""

from proxy.settings.section import Address, Network, Section, setting


class Logs(Section):
    """Analysis of Postfix logs, and the block list that it feeds."""

    address: Address = setting(
        "127.0.0.1:10514", "Where `logs listen` receives syslog, over UDP and TCP."
    )
    networks: tuple[Network, ...] = setting(
        ("127.0.0.0/8", "::1/128"),
        "The servers that may send us syslog. They are never put on the block list.",
    )
    journal: bool = setting(
        False,
        "Whether `logs listen` also follows this machine's systemd journal. "
        "Then do not send it this machine's syslog too.",
    )
    journal_selection: tuple[str, ...] = setting(
        (),
        "Arguments of `journalctl` that select the records, such as `CONTAINER_NAME=postfix`. "
        "Empty: those of Postfix, Dovecot and checkspam.",
    )
    block_days: float = setting(
        7, "Days that a client stays on the block list after its last abuse.", gt=0, le=3650
    )
    upload_megabytes: int = setting(100, "Megabytes that one upload may hold once unpacked.", ge=1)
