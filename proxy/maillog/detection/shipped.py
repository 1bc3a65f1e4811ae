"""The rules that we ship."""

from proxy.i18n import N_
from proxy.maillog.detection.rules import Blocking, Field, Rule
from proxy.maillog.joining.events import Kind
from proxy.times import HOUR

SHIPPED = (
    Rule(
        "LOG_SENDER_MALFORMED",
        N_("The sender's address is not a well-formed address."),
        field=Field.SENDER,
        # Within quotes anything goes (RFC 5321, 4.1.2).
        pattern=r'^[^@]+$|^[@.]|@$|@\.|^[^"]*(?:@[^"]*@|\.\.|\.@|[\s<>(),;])[^"]*$',
    ),
    Rule(
        "LOG_SENDER_BLANK",
        N_("A mail without a sender went to several people. A real bounce goes to one."),
        event=Kind.BLANK_SENDER,
        source=Field.CLIENT,
        field=Field.RECIPIENTS,
        limit=1,
    ),
    Rule(
        "LOG_SENDER_OVERLONG",
        N_("The sender's address is longer than any address may be."),
        field=Field.SENDER,
        limit=254,  # RFC 5321, 4.5.3.1.3.
    ),
    Rule(
        "LOG_SENDER_INVALID",
        N_("The sender's address is known not to exist."),
        field=Field.VERIFICATION,
        pattern="^invalid$",
    ),
    Rule(
        "LOG_MAIL_TOO_LARGE",
        N_("A mail was unusually large."),
        event=Kind.MAIL,
        field=Field.SIZE,
        limit=25 << 20,
    ),
    Rule(
        "LOG_TOO_MANY_RECIPIENTS",
        N_("One mail had unusually many recipients."),
        event=Kind.MAIL,
        field=Field.RECIPIENTS,
        limit=50,
        spare_lists=True,
    ),
    Rule(
        "LOG_FLOOD_TO_ONE_USER",
        N_("One sender wrote to the same person again and again in a short time."),
        event=Kind.RECIPIENT,
        same=Field.RECIPIENT,
        limit=7,
        window=60,
        spare_lists=True,
        block=Blocking.UNNAMED,
    ),
    Rule(
        "LOG_SENDER_TO_MANY_USERS",
        N_("One sender wrote to many different people in a short time."),
        event=Kind.RECIPIENT,
        distinct=Field.RECIPIENT,
        limit=30,
        window=300,
        spare_lists=True,
    ),
    Rule(
        "LOG_UNKNOWN_RECIPIENTS",
        N_("A sender keeps writing to addresses that do not exist."),
        event=Kind.UNKNOWN_RECIPIENT,
        distinct=Field.RECIPIENT,
        limit=5,
        window=HOUR,
        spare_lists=True,
    ),
    Rule(
        "LOG_ADDRESS_PROBING",
        N_("A client tried many addresses that do not exist, as if to find those that do."),
        event=Kind.UNKNOWN_RECIPIENT,
        source=Field.CLIENT,
        distinct=Field.RECIPIENT,
        limit=10,
        window=HOUR,
        spare_lists=True,
        block=Blocking.ALWAYS,
    ),
    Rule(
        "LOG_PASSWORD_GUESSING",
        N_("A client failed to sign in many times, as if guessing passwords."),
        event=Kind.LOGIN_FAILURE,
        source=Field.CLIENT,
        limit=9,
        window=12 * HOUR,  # Guessers pace themselves, some to one try an hour.
        block=Blocking.ALWAYS,
    ),
    Rule(
        "LOG_RELAY_PROBING",
        N_("A client kept trying to send mail to other sites through this server."),
        event=Kind.RELAY_ATTEMPT,
        source=Field.CLIENT,
        limit=9,
        window=HOUR,
        block=Blocking.UNNAMED,
    ),
    Rule(
        "LOG_ACCOUNT_SURGE",
        N_("One of our accounts suddenly sent far more than usual. Its password may be stolen."),
        event=Kind.RECIPIENT,
        source=Field.ACCOUNT,
        limit=50,
        window=HOUR,
        factor=5,
    ),
)
