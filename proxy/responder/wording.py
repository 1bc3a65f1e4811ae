"""Every sentence that we mail to a user. They are for someone who is no expert."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from proxy.findings import Verdict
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
    N_(
        "Delete it, and do not reply or click its links, not even to unsubscribe. If you have "
        "already entered a password, change it now and tell your IT support."
    ),
)
DOUBTFUL = VerdictWording(
    "warning",
    N_("Be careful"),
    N_("Be careful with this mail: it has warning signs, though they are not conclusive."),
    N_(
        "Before you click, reply or pay, ask the sender through a phone number or website "
        "that you already know. If you have already clicked a link, opened an attachment or "
        "paid, tell your IT support now, and change any password that you entered."
    ),
)
UNCHECKED = VerdictWording(
    "warning",
    N_("Not fully checked"),
    N_("We could not look at all of this mail, and the part that we could not see may be harmful."),
    N_(
        "Before you open its attachments or links, scan a code, call a number in it or pay, ask "
        "the sender through a phone number or website that you already know. If you have already "
        "done so, tell your IT support."
    ),
)
NOTHING_FOUND = VerdictWording(
    "neutral",
    N_("No clear warning signs"),
    N_("We found no clear sign of spam or fraud, but no check catches everything."),
    N_(
        "Do not open its links or attachments unless you expected them. If it asks for money or "
        "a password, or tells you to hurry, first ask the sender through a phone number or "
        "website that you already know."
    ),
)
FORWARD_MISSED = VerdictWording(
    "warning",
    UNCHECKED.label,
    N_(
        "You seem to have forwarded a mail, but we could not find where it begins or who sent "
        "it, so we checked only the text."
    ),
    N_("Do not act on it yet. Please forward it again, as an attachment."),
)
ONLY_CLAIMED = VerdictWording(
    "neutral",
    N_("Not confirmed"),
    N_("We cannot confirm that this mail was ever sent."),
    N_(
        "Anyone can make up a mail and put it inside their own. Before you rely on it, ask the "
        "person it names through a phone number or address that you already know."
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
ABOUT_NESTED = N_("It encloses or quotes a mail “{subject}”, which claims to be from {sender}.")
ABOUT_WRAPPER = N_("{about} Our warning is about the mail inside it, which is explained below.")
NESTED = N_("A mail inside it")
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
WHO = N_("What it says about its sender")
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
SENDER_SIGNED = N_(
    "This inner mail has a valid signature of {domain}. That says nothing about the mail around it."
)
OWN_CORRESPONDENT = N_("You have written to this address before.")
SENDER_DISOWNED = N_("{domain} does not vouch for this mail, so the address may well be forged.")
SENDER_UNPROVEN = N_(
    "Anyone can write any name and address on a mail, and we could not confirm these."
)

# Links
LINK_SAYS = N_("Says")
LINK_GOES = N_("Really goes to")
LINK_MISLEADS = N_("Warning")
LINK_IS_PICTURE = N_("(a picture)")
LINK_IS_HIDDEN = N_("(not visible in the mail)")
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
LINKS_LEFT_OUT = N_(
    "Your message also has links outside the forwarded mail. We took them for your own, and did "
    "not check them."
)
HOW_TO_ATTACH = N_(
    "For a full check, choose “Forward as attachment” in your mail program (often under "
    "“More”), or drag the mail into a new message to {address}."
)
FILES_UNREAD = N_("We could not read all that these attachments say: {names}.")
PICTURES_UNREAD = N_("We cannot read the words in its pictures.")
LAST_ANSWER = N_(
    "You have reached the limit on answers, which is {limit} an hour. Further questions get no "
    "answer, so please wait an hour before you send the next one."
)
NOT_VIRUS_SCANNED = N_("Its attachments were not scanned for viruses.")
DESPITE_ALLOW_LIST = N_(
    "The sender is on an allow list, which lets such mail through. We set that aside for "
    "this answer."
)

# Punctuation
QUOTATION = N_("“{text}”")
ENUMERATION = N_("{some}, {more}")

# The table
VERDICTS = {
    Verdict.HAM: N_("ham"),
    Verdict.GRAY: N_("gray"),
    Verdict.SPAM: N_("spam"),
    Verdict.VIRUS: N_("virus"),
    Verdict.BANNED: N_("banned"),
}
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
SUMMARY_RELEASE = N_("Release this mail")
SUMMARY_ASK = N_("To get one of them, send its ID to {address}.")
SUMMARY_EXPIRY = N_("Held mail is deleted after {days} days.")
SUMMARY_ID = N_("ID {id}")
SUMMARY_FOOTER = N_(
    "You get this summary because it is switched on for your address. To stop it, write "
    "to {address}."
)
