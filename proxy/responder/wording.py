"""Every sentence that we mail to a user. They are for someone who is no expert."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from proxy.i18n import N_

Translator = Callable[..., str]
"""Translates a sentence into one reader's language, and fills in its values."""
Tone = Literal["danger", "warning", "neutral"]
"""There is no tone for "safe": finding nothing proves nothing."""


@dataclass(frozen=True, slots=True)
class VerdictWording:
    """How a verdict is put to a user."""

    tone: Tone
    label: str
    verdict: str
    advice: str


VIRUS = VerdictWording(
    "danger",
    N_("Dangerous"),
    N_("This mail is dangerous: it carries a virus."),
    N_(
        "Delete it without opening its attachments or links, and if you have already opened "
        "one, tell your IT support now."
    ),
)
BANNED = VerdictWording(
    "danger",
    N_("Dangerous"),
    N_("This mail is dangerous: it carries a kind of file that can take over your computer."),
    N_("Do not open the attachment, and if you have already opened it, tell your IT support now."),
)
FRAUD = VerdictWording(
    "danger",
    N_("Do not trust it"),
    N_("Do not trust this mail: it looks like an attempt to trick you."),
    N_(
        "Delete it without clicking, replying or paying, and if you have already entered a "
        "password, change it now and tell your IT support."
    ),
)
SPAM = VerdictWording(
    "danger",
    N_("Spam"),
    N_("This mail is very likely spam."),
    N_("Delete it, and do not reply or click its links, not even to unsubscribe."),
)
DOUBTFUL = VerdictWording(
    "warning",
    N_("Be careful"),
    N_("Be careful with this mail: it has warning signs, though they are not conclusive."),
    N_(
        "Before you click, reply or pay, ask the sender through a phone number or website "
        "that you already know."
    ),
)
UNCHECKED = VerdictWording(
    "warning",
    N_("Not fully checked"),
    N_("We could not look at all of this mail, and the part that we could not see may be harmful."),
    N_(
        "Open its attachments only if you expected them and the sender has confirmed them to "
        "you in another way."
    ),
)
NOTHING_FOUND = VerdictWording(
    "neutral",
    N_("No clear warning signs"),
    N_("We found no clear sign of spam or fraud, but no check catches everything."),
    N_(
        "If it asks for money, a password or haste, first ask the sender through a phone "
        "number or website that you already know."
    ),
)
ONLY_WORDS = VerdictWording(
    "warning",
    N_("No mail to check"),
    N_("Your message holds no forwarded mail and no link, and its words alone show us nothing."),
    N_("If you meant to ask about a mail, forward that mail, and do not act on it until then."),
)

# Which mail it is about
ABOUT = N_("You asked about the mail “{subject}” from {sender}.")
ABOUT_NAMELESS = N_("You asked about the mail “{subject}”, which names no sender.")
ABOUT_PASTED = N_("You asked about this text: “{subject}”")
NO_SUBJECT = N_("(no subject)")
ONE_OF_SEVERAL = N_("Mail {number} of {count}")
SEVERAL = N_("Mails checked: {count}")
LEFT_OUT = N_(
    "More mails were attached than we take at once, so please send the rest again. Left "
    "out: {count}."
)
NO_MAIL_TITLE = N_("We found no mail in your message")
NO_MAIL = N_("Please forward the mail itself to {address}. We cannot read a screenshot or a photo.")

# Headings
WHY = N_("Why we think so")
NOTICED = N_("What we noticed")
IN_ITS_FAVOUR = N_("In its favour:")
WHO = N_("Who really sent it")
LINKS = N_("Where its links go")
CAVEATS = N_("About this check")
DETAILS = N_("Details for your IT support")

# Who sent it
NAME_SHOWN = N_("Name shown")
ADDRESS = N_("Address given")
REPLIES_GO_TO = N_("Replies go to")
RETURN_ADDRESS = N_("Return address")
SERVER = N_("Sending server")
PASSED_ON_BY = N_("Passed on by")
SENDER_PROVEN = N_(
    "The mail did come from {domain}. Swindlers own domains too, so check that it is the "
    "one that you know."
)
SENDER_DISOWNED = N_("{domain} does not vouch for this mail, so the address may well be forged.")
SENDER_UNPROVEN = N_(
    "Anyone can write any name and address on a mail, and we could not confirm these."
)

# Links
LINK_SAYS = N_("Says")
LINK_GOES = N_("Really goes to")
LINK_MISLEADS = N_("Warning")
LINK_IS_PICTURE = N_("(a picture)")
MORE_LINKS = N_("Links not shown here: {count}.")
DEFANGED = N_("We put brackets into web addresses, so that you cannot open one by accident.")

# What could and could not be checked
FROM_HISTORY = N_("This mail passed through our filter on {day}, so we also used what we saw then.")
HEADERS_LOST = N_(
    "Ordinary forwarding drops the mail's headers, so we could not check which server "
    "sent it or whether the sender is forged."
)
ONLY_TEXT = N_(
    "We found no forwarded mail, so we checked only what you sent us, and not who wrote it."
)
HOW_TO_ATTACH = N_(
    "For a full check, choose “Forward as attachment” in your mail program (often under "
    "“More”), or drag the mail into a new message to {address}."
)
NOT_VIRUS_SCANNED = N_("Its attachments were not scanned for viruses.")
DESPITE_ALLOW_LIST = N_(
    "The sender is on an allow list, which lets such mail through. We set that aside for "
    "this answer."
)

# The table
CODE = N_("Code")
HITS = N_("Hits")
WEIGHT = N_("Weight")
POINTS = N_("Points")
TOTAL = N_("Verdict: {verdict}. Total: {score}; spam starts at {threshold}.")
FOOTER = N_(
    "This is an automatic answer from your mail filter. To reach a person, write to {address}."
)

# Reports
REPORT_RECEIVED = N_("Thank you for your report")
LEARNT_SPAM = N_("Your filter has learnt that “{subject}” from {sender} is spam.")
LEARNT_HAM = N_("Your filter has learnt that “{subject}” from {sender} is good mail.")
UNKNOWN_SENDER = N_("an unnamed sender")

# The quarantine summary
SUMMARY_TITLE = N_("Mail held back for you: {count}")
SUMMARY_INTRO = N_(
    "The filter has held back this mail since your last summary. If you want none of it, "
    "you need do nothing."
)
SUMMARY_MORE = N_("Not listed here: {count}.")
SUMMARY_CONSOLE = N_("Look at your held mail")
SUMMARY_ASK = N_("To get one of them, send its ID to {address}.")
SUMMARY_EXPIRY = N_("Held mail is deleted after {days} days.")
SUMMARY_ID = N_("ID {id}")
SUMMARY_FOOTER = N_(
    "You get this summary because it is switched on for your address. To stop it, write "
    "to {address}."
)
