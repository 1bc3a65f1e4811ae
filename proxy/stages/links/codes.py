"""The codes of the links stage."""

from proxy.findings import Code, Effect
from proxy.i18n import N_
from proxy.stages import groups
from proxy.stages.provenance import CORRESPONDENT, KNOWN_SENDER

# What a link shows, where it leads and how the mail is laid out are three separate facts.
_LABEL = "link label"
_TARGET = "link target"
_LAYOUT = "link layout"

BRAND_MISMATCH = Code(
    "LINK_BRAND_MISMATCH",
    N_("A link shows the address of a well-known organisation or our own, but leads elsewhere."),
    estimate=0.96,
    measurable=False,
    group=_LABEL,
)
MISMATCH = Code(
    "LINK_MISMATCH",
    N_("A link shows one address, but leads to another."),
    estimate=0.85,
    group=_LABEL,
)
FROM_MISMATCH = Code(
    "LINK_FROM_MISMATCH",
    N_("A link shows the address of the sender, who is not proven, but leads elsewhere."),
    estimate=0.93,
    measurable=False,
    group=_LABEL,
    excused_by=KNOWN_SENDER,
    needs_arrival=True,
)
FROM_BORROWED = Code(
    "LINK_FROM_BORROWED",
    N_("The mail shows one domain as its sender and in a link, but was sent under another."),
    estimate=0.9,
    measurable=False,
    group=groups.UNSOUND_SENDER,
    excused_by=KNOWN_SENDER,
    needs_arrival=True,
)
TRACKED = Code(
    "LINK_TRACKED",
    N_("A link shows one address, but first passes a click counter, as newsletters' links do."),
    effect=Effect.NOTE,
    classic_term="links",
)
OFF_BRAND = Code(
    "LINK_OFF_BRAND",
    N_("The mail is in a well-known organisation's name, but its links lead somewhere else."),
    estimate=0.9,
    group=_LABEL,
    excused_by=CORRESPONDENT,
)
SIGN_IN_ELSEWHERE = Code(
    "LINK_SIGN_IN_ELSEWHERE",
    N_("A link asks you to sign in or confirm details at a site that is not the sender's."),
    estimate=0.85,
    group=_LABEL,
    excused_by=KNOWN_SENDER,
)
FALSE_UNSUBSCRIBE = Code(
    "LINK_FALSE_UNSUBSCRIBE",
    N_("The link to unsubscribe leads to the offer itself, or to a hidden target."),
    estimate=0.88,
    group=_LABEL,
)
LOOKALIKE = Code(
    "LINK_LOOKALIKE",
    N_("A link leads to a domain that is made to look like a well-known one, or like our own."),
    estimate=0.96,
    group=_TARGET,
)
IP_HOST = Code(
    "LINK_IP_HOST",
    N_("A link leads to a bare numeric address instead of a named site."),
    estimate=0.93,
    measurable=False,
    group=_TARGET,
)
HOST_DISGUISED = Code(
    "LINK_HOST_DISGUISED",
    N_("A link spells its host in a code that hides where it leads."),
    estimate=0.97,
    group=_TARGET,
)
USER_AT_HOST = Code(
    "LINK_USER_AT_HOST",
    N_("A link hides its real site behind an @ sign."),
    estimate=0.96,
    measurable=False,
    group=_TARGET,
)
SCRIPT = Code(
    "LINK_SCRIPT",
    N_("A link runs a program or carries a whole page, instead of leading to a site."),
    estimate=0.92,
    measurable=False,
    group=_TARGET,
)
SCRIPT_INJECTION = Code(
    "LINK_SCRIPT_INJECTION",
    N_("A link tries to plant a script in the site that it opens."),
    estimate=0.95,
    group=_TARGET,
)
OPEN_REDIRECT = Code(
    "LINK_OPEN_REDIRECT",
    N_("A link uses one site only to send you on to another."),
    estimate=0.85,
    group=_TARGET,
    excused_by=KNOWN_SENDER,
)
SHORTENER = Code(
    "LINK_SHORTENER",
    N_("A link passes a shortening service, so its target cannot be seen."),
    effect=Effect.NOTE,
)
SHORTENER_HIDDEN = Code(
    "LINK_SHORTENER_HIDDEN",
    N_("A button or picture leads to a shortening service, and no link to the sender's own site."),
    estimate=0.88,
    group=_TARGET,
    excused_by=KNOWN_SENDER,
)
THROWAWAY_HOST = Code(
    "LINK_THROWAWAY_HOST",
    N_("A link leads to a page that anyone can put up without giving a name."),
    estimate=0.88,
    group=_TARGET,
    excused_by=KNOWN_SENDER,
)
THROWAWAY_DOMAIN = Code(
    "LINK_THROWAWAY_DOMAIN",
    N_("A link leads to a domain with a random name, or of a kind that is often thrown away."),
    estimate=0.88,
    group=_TARGET,
    excused_by=KNOWN_SENDER,
)
HIJACKED_SITE = Code(
    "LINK_HIJACKED_SITE",
    N_("A link leads into a site's system folders, where intruders hide their pages."),
    estimate=0.92,
    group=_TARGET,
)
SMUGGLED_DATA = Code(
    "LINK_SMUGGLED_DATA",
    N_("A link smuggles your address, or a code for it, past the site that it seems to lead to."),
    estimate=0.9,
)
UNRELATED = Code(
    "LINK_UNRELATED",
    N_("No link leads to a site that has anything to do with the sender."),
    estimate=0.82,
    group=_TARGET,
    excused_by=KNOWN_SENDER,
)
ALL_OWN = Code(
    "LINK_ALL_OWN",
    N_("It is from a well-known organisation's domain, and all its links lead to known sites."),
    effect=Effect.NOTE,
)
OWN_NAME = Code(
    "LINK_OWN_NAME",
    N_("The sender writes under the name of its own domain, and no link leads to a stranger."),
    effect=Effect.NOTE,
)
ALL_OWN_UNCHECKED = Code(
    "LINK_ALL_OWN_UNCHECKED",
    N_("It may be from a well-known organisation, and all its links lead to known sites."),
    effect=Effect.NOTE,
    unchecked_form_of=ALL_OWN.name,
)
OWN_NAME_UNCHECKED = Code(
    "LINK_OWN_NAME_UNCHECKED",
    N_("The sender's name, address and links agree, but the address could not be checked."),
    effect=Effect.NOTE,
    unchecked_form_of=OWN_NAME.name,
)
PROGRAM = Code(
    "LINK_PROGRAM",
    N_("A link downloads a program."),
    estimate=0.75,
    group=_TARGET,
)
FREE_MAIL_BUTTON = Code(
    "LINK_FREE_MAIL_BUTTON",
    N_("A button writes not to the sender, but to an address at a free mail service."),
    estimate=0.88,
    group="diverted reply",
    excused_by=KNOWN_SENDER,
)
PASSWORD_FORM = Code(
    "LINK_PASSWORD_FORM",
    N_("The mail has a form that asks for a password."),
    estimate=0.95,
    measurable=False,
)
ONLY_PICTURE = Code(
    "LINK_ONLY_PICTURE",
    N_("The mail is little but a picture that leads to an unknown site."),
    estimate=0.9,
    group=_LAYOUT,
    excused_by=KNOWN_SENDER,
)
QR_CODE = Code(
    "LINK_QR_CODE",
    N_("The mail is little but a QR code that leads to an unknown site."),
    estimate=0.85,
    group=_LAYOUT,
    excused_by=KNOWN_SENDER,
)
PARTLY_READ = Code(
    "LINK_PARTLY_READ",
    N_("An attached document or a picture could not be searched for links to its end."),
    effect=Effect.NOTE,
)

ALL = tuple(value for value in tuple(vars().values()) if isinstance(value, Code))
DECEPTIVE = frozenset(
    {BRAND_MISMATCH, MISMATCH, FROM_MISMATCH, LOOKALIKE, IP_HOST, HOST_DISGUISED, USER_AT_HOST}
    | {SCRIPT, SCRIPT_INJECTION}
)
"""A link with one of these gets a warning in the body, where that is switched on."""
