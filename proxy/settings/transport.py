"""Settings for taking mail in and handing it on."""

from typing import Annotated

from proxy.disposition import Action
from proxy.settings.section import Address, AnyCase, Network, Section, setting

_Action = Annotated[Action, AnyCase]


class Listen(Section):
    """Where Postfix hands mail to us."""

    address: Address = setting("127.0.0.1:10024", "SMTP, and LMTP when the client says LHLO.")
    submission_address: Address | None = setting(
        None, "Where our signed-in users' mail arrives. Unset: nowhere."
    )
    networks: tuple[Network, ...] = setting(
        ("127.0.0.0/8", "::1/128"),
        "Who may connect and send XFORWARD. Name only your own Postfix servers.",
        min_length=1,
    )
    connections: int = setting(256, "Connections that one worker takes. More get 421.", ge=1)
    recipients: int = setting(1000, "Recipients in one transaction. More get 452.", ge=100)
    buffer_megabytes: int = setting(
        256,
        "Megabytes of mail that one worker holds at a time. A larger mail is past a limit.",
        ge=1,
    )
    stuck_seconds: float = setting(
        30, "A worker that does not respond for this many seconds is replaced.", ge=2
    )
    growth_megabytes: int = setting(
        256,
        "A worker whose memory has grown by this many megabytes finishes its mail, and is "
        "replaced.",
        ge=1,
    )


class Reinject(Section):
    """Where we hand mail back."""

    address: Address = setting("127.0.0.1:10025", "The next hop.")
    timeout: float = setting(
        30, "Seconds to wait for an answer; four times as long at the end of a mail.", gt=0
    )


class DomainActions(Section):
    """The keys of `[actions]` that a domain may set for itself."""

    ham: _Action = setting("deliver", "Good mail.")
    gray: _Action = setting("deliver", "Gray mail.")
    spam: _Action = setting("tag", "Spam.")
    sure_spam: _Action | None = setting(None, "Spam from `score.sure` on. Unset: as other spam.")
    virus: _Action = setting("quarantine", "Infected mail.")
    banned: _Action = setting("quarantine", "Mail with a banned attachment.")
    limit: _Action = setting("quarantine", "Mail past a limit of ours or clamd's.")
    subject_tag: str = setting(
        "[SPAM]",
        "What `tag` puts before the subject. Empty: it only sets `X-Spam-Flag: YES`.",
        max_length=40,
    )
    notices: bool = setting(
        True, "Tell our own users when their mail is held as infected, banned or past a limit."
    )


class Actions(DomainActions):
    """What becomes of each outcome: `deliver`, `tag`, `quarantine`, `reject` or `discard`.

    Only the milter and the check port can refuse mail. Elsewhere `reject` means `quarantine`.
    """

    trial: bool = setting(
        False,
        "Only log the verdicts, and deliver every mail unmarked. Another filter's header fields "
        "stay, and an outage of clamd defers nothing.",
    )


class Metrics(Section):
    """Prometheus metrics and the health route."""

    address: Address | None = setting(
        None, "Serves `/metrics` and `/health` over HTTP, without a login. Unset: nowhere."
    )
