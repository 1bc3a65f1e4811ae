"""Settings for our users' mail to outside recipients."""

from typing import Annotated

from proxy.disposition import Action
from proxy.settings.section import AnyCase, Section, setting

MAX_RECIPIENTS = 10**9

_Action = Annotated[Action, AnyCase] | None


class Outgoing(Section):
    """Our users' mail to outside recipients. An action that is unset is that of `[actions]`.

    With any key set, the sender and `mailboxes.contact` are told of held mail.
    """

    gray: _Action = setting(None, "Gray mail.")
    spam: _Action = setting(None, "Spam. Here `tag` means `deliver`.")
    sure_spam: _Action = setting(None, "Spam from `score.sure` on. Unset: `spam`, if that is set.")
    virus: _Action = setting(None, "Infected mail.")
    banned: _Action = setting(None, "Mail with a banned attachment.")
    limit: _Action = setting(None, "Mail that is too large or too complex to be checked.")
    recipients_per_hour: int | None = setting(
        None,
        "The most outside recipients in any hour, for each login. Mail without a login is "
        "counted by its sender. Further mail is held. Unset: no limit.",
        ge=1,
        le=MAX_RECIPIENTS,
    )
    recipients_per_day: int | None = setting(
        None,
        "The most outside recipients in any 24 hours, counted in the same way.",
        ge=1,
        le=MAX_RECIPIENTS,
    )

    @property
    def is_set(self) -> bool:
        return bool(self.model_fields_set)

    @property
    def actions(self) -> dict[str, Action]:
        """The actions that replace those of `[actions]`."""
        given = {name: value for name, value in self if isinstance(value, Action)}
        return ({"sure_spam": self.spam} if self.spam else {}) | given
