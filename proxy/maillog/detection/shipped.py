"""The rules that we ship."""

from proxy.i18n import N_
from proxy.maillog.detection.rules import Blocking, EventField, LogRule
from proxy.maillog.detection.sign_ins import FEW_FAILURES
from proxy.maillog.joining.events import EventKind
from proxy.times import DAY, HOUR

URGENT = "LOG_SIGN_IN_AFTER_FAILURES"
"""The code that comes first wherever anomalies are listed."""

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
        block_limit=30,  # A scanner or a monitor also sends a handful at once.
    ),
    LogRule(
        "LOG_MAIL_BOMB",
        N_("One person got mail from very many servers at once. It may hide a mail that matters."),
        event=EventKind.RECIPIENT,
        source=EventField.RECIPIENT,
        distinct=EventField.CLIENT,
        limit=50,
        window=900,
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
        limit=FEW_FAILURES,
        window=DAY,  # Guessers pace themselves, some to one try in two hours.
        block=Blocking.ALWAYS,
    ),
    LogRule(
        "LOG_GUESSING_FROM_NETWORK",
        N_("Several addresses of one network failed to sign in, as if sharing the guesses."),
        event=EventKind.EARLY_LOGIN_FAILURE,
        source=EventField.NETWORK,
        limit=FEW_FAILURES,
        window=DAY,
    ),
    LogRule(
        "LOG_GUESSING_AT_ACCOUNT",
        N_("Several clients failed to sign in to one account. Make sure its password is strong."),
        event=EventKind.EARLY_LOGIN_FAILURE,
        source=EventField.ACCOUNT,
        limit=FEW_FAILURES,
        window=DAY,
    ),
    LogRule(
        "LOG_GUESSING_AT_SERVER",
        N_("Many clients failed to sign in to this server, each only a few times."),
        event=EventKind.EARLY_LOGIN_FAILURE,
        source=EventField.SERVER,
        limit=50,
        window=DAY,
    ),
    LogRule(
        URGENT,
        N_(
            "Someone signed in to this account after many failures. "
            "Unless it was the owner, change the password at once."
        ),
        event=EventKind.LOGIN,
        source=EventField.ACCOUNT,
        field=EventField.FAILURES,
        limit=FEW_FAILURES,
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
    # The next three need no past, so they find an account that was stolen before the log began.
    LogRule(
        "LOG_ACCOUNT_MANY_SENDERS",
        N_("One of our accounts sent mail under many addresses. Its password may be stolen."),
        event=EventKind.MAIL,
        source=EventField.ACCOUNT,
        distinct=EventField.SENDER,
        limit=9,
        window=12 * HOUR,
    ),
    LogRule(
        "LOG_ACCOUNT_MANY_CLIENTS",
        N_("One of our accounts sent mail from many places. Its password may be stolen."),
        event=EventKind.MAIL,
        source=EventField.ACCOUNT,
        distinct=EventField.PROVIDER,
        limit=9,
        window=12 * HOUR,
    ),
    LogRule(
        "LOG_ACCOUNT_MANY_RECIPIENTS",
        N_("One of our accounts wrote to very many people. Its password may be stolen."),
        event=EventKind.RECIPIENT,
        source=EventField.ACCOUNT,
        distinct=EventField.RECIPIENT,
        limit=500,
        window=12 * HOUR,
    ),
)
