"""The rules that we ship."""

from proxy.i18n import N_
from proxy.maillog.detection.rules import Blocking, EventField, LogRule
from proxy.maillog.joining.events import EventKind
from proxy.times import HOUR

SHIPPED = (
    LogRule(
        "LOG_SENDER_MALFORMED",
        N_("The sender's address is not a well-formed address."),
        field=EventField.SENDER,
        # Within quotes anything goes (RFC 5321, 4.1.2).
        pattern=r'^[^@]+$|^[@.]|@$|@\.|^[^"]*(?:@[^"]*@|\.\.|\.@|[\s<>(),;])[^"]*$',
    ),
    LogRule(
        "LOG_SENDER_BLANK",
        N_("A mail without a sender went to several people. A real bounce goes to one."),
        event=EventKind.BLANK_SENDER,
        source=EventField.CLIENT,
        field=EventField.RECIPIENTS,
        limit=1,
    ),
    LogRule(
        "LOG_SENDER_OVERLONG",
        N_("The sender's address is longer than any address may be."),
        field=EventField.SENDER,
        limit=254,  # RFC 5321, 4.5.3.1.3.
    ),
    LogRule(
        "LOG_SENDER_INVALID",
        N_("The sender's address is known not to exist."),
        field=EventField.VERIFICATION,
        pattern="^invalid$",
    ),
    LogRule(
        "LOG_MAIL_TOO_LARGE",
        N_("A mail was unusually large."),
        event=EventKind.MAIL,
        field=EventField.SIZE,
        limit=25 << 20,
    ),
    LogRule(
        "LOG_TOO_MANY_RECIPIENTS",
        N_("One mail had unusually many recipients."),
        event=EventKind.MAIL,
        field=EventField.RECIPIENTS,
        limit=50,
        spare_lists=True,
    ),
    LogRule(
        "LOG_FLOOD_TO_ONE_USER",
        N_("One sender wrote to the same person again and again in a short time."),
        event=EventKind.RECIPIENT,
        same=EventField.RECIPIENT,
        limit=7,
        window=60,
        spare_lists=True,
        block=Blocking.UNNAMED,
    ),
    LogRule(
        "LOG_SENDER_TO_MANY_USERS",
        N_("One sender wrote to many different people in a short time."),
        event=EventKind.RECIPIENT,
        distinct=EventField.RECIPIENT,
        limit=30,
        window=300,
        spare_lists=True,
    ),
    LogRule(
        "LOG_UNKNOWN_RECIPIENTS",
        N_("A sender keeps writing to addresses that do not exist."),
        event=EventKind.UNKNOWN_RECIPIENT,
        distinct=EventField.RECIPIENT,
        limit=5,
        window=HOUR,
        spare_lists=True,
    ),
    LogRule(
        "LOG_ADDRESS_PROBING",
        N_("A client tried many addresses that do not exist, as if to find those that do."),
        event=EventKind.UNKNOWN_RECIPIENT,
        source=EventField.CLIENT,
        distinct=EventField.RECIPIENT,
        limit=10,
        window=HOUR,
        spare_lists=True,
        block=Blocking.ALWAYS,
    ),
    LogRule(
        "LOG_PASSWORD_GUESSING",
        N_("A client failed to sign in many times, as if guessing passwords."),
        event=EventKind.LOGIN_FAILURE,
        source=EventField.CLIENT,
        limit=9,
        window=12 * HOUR,  # Guessers pace themselves, some to one try an hour.
        block=Blocking.ALWAYS,
    ),
    LogRule(
        "LOG_RELAY_PROBING",
        N_("A client kept trying to send mail to other sites through this server."),
        event=EventKind.RELAY_ATTEMPT,
        source=EventField.CLIENT,
        limit=9,
        window=HOUR,
        block=Blocking.UNNAMED,
    ),
    LogRule(
        "LOG_ACCOUNT_SURGE",
        N_("One of our accounts suddenly sent far more than usual. Its password may be stolen."),
        event=EventKind.RECIPIENT,
        source=EventField.ACCOUNT,
        limit=50,
        window=HOUR,
        factor=5,
    ),
)
