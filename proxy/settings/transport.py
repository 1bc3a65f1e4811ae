"""Settings for taking mail in and handing it on."""

from typing import Annotated, Literal

from proxy.settings.section import Address, AnyCase, Section, setting

Action = Annotated[Literal["deliver", "tag", "quarantine", "discard"], AnyCase]


class Listen(Section):
    """Where Postfix hands mail to us."""

    address: Address = setting("127.0.0.1:10024", "SMTP, and LMTP when the client says LHLO.")
    submission_address: Address | None = setting(
        None, "Where our signed-in users' mail arrives. Unset: nowhere."
    )


class Reinject(Section):
    """Where we hand mail back."""

    address: Address = setting("127.0.0.1:10025", "The next hop.")


class Actions(Section):
    """What becomes of each outcome: `deliver`, `tag`, `quarantine` or `discard`."""

    ham: Action = setting("deliver", "Good mail.")
    gray: Action = setting("deliver", "Doubtful mail.")
    spam: Action = setting("tag", "Spam.")
    virus: Action = setting("quarantine", "Infected mail.")
    banned: Action = setting("quarantine", "Mail with a banned attachment.")
    limit: Action = setting("quarantine", "Mail past a limit of ours or clamd's.")


class Metrics(Section):
    """Prometheus metrics and the health route."""
