"""The auth stage's codes. A pass earns nothing by itself, since spammers authenticate too."""

from functools import partial

from proxy.findings import Code, Effect
from proxy.i18n import N_
from proxy.stages import groups
from proxy.stages.provenance import PROVEN_ORIGIN

_note = partial(Code, measurable=False, effect=Effect.NOTE)
_familiar = partial(Code, measurable=False, group="familiar")


def _failure(name: str, sentence: str, estimate: float) -> Code:
    return Code(
        name,
        sentence,
        estimate,
        measurable=False,
        group=groups.UNSOUND_SENDER,
        excused_by=PROVEN_ORIGIN,
    )


AUTH_ALIGNED = _note(
    "AUTH_ALIGNED",
    N_("The mail does come from the domain in its From address. That alone does not make it safe."),
)
AUTH_LIST = _note("AUTH_LIST", N_("The mail came through a mailing list that proved its own name."))
AUTH_KNOWN_LIST = _note(
    "AUTH_KNOWN_LIST", N_("The mail came through a mailing list that someone here writes to.")
)
AUTH_FORWARDED = _note(
    "AUTH_FORWARDED", N_("The mail was forwarded by a server that proved its own name.")
)
AUTH_ARC_TRUSTED = _note(
    "AUTH_ARC_TRUSTED", N_("A forwarder that we trust confirms that the sender was genuine.")
)
AUTH_UNKNOWN = _note(
    "AUTH_UNKNOWN", N_("The sender could not be checked, because a name server did not answer.")
)

AUTH_DMARC_FAIL = _failure(
    "AUTH_DMARC_FAIL",
    N_("The domain in the From address did not vouch for this mail, and warns against such mail."),
    0.96,
)
AUTH_DMARC_UNPROVEN = _failure(
    "AUTH_DMARC_UNPROVEN",
    N_("The domain in the From address did not vouch for this mail, but asks for no action."),
    0.7,
)
AUTH_NO_SUCH_DOMAIN = _failure(
    "AUTH_NO_SUCH_DOMAIN", N_("The sender's domain does not exist."), 0.92
)
AUTH_SPF_FAIL = _failure(
    "AUTH_SPF_FAIL",
    N_("The sender's domain does not permit the server that this mail came from."),
    0.85,
)
AUTH_SPF_SOFTFAIL = _failure(
    "AUTH_SPF_SOFTFAIL",
    N_("The sender's domain does not expect mail from the server that this one came from."),
    0.7,
)
AUTH_DKIM_FAIL = _failure(
    "AUTH_DKIM_FAIL",
    N_("The mail's signature does not hold: it is false, or the mail was changed on its way."),
    0.6,
)
AUTH_ARC_FAIL = _failure(
    "AUTH_ARC_FAIL", N_("The seals that forwarders put on this mail do not hold."), 0.5
)

AUTH_BACKSCATTER = Code(
    "AUTH_BACKSCATTER",
    N_("This reports on a mail that bears our address, but does not seem to have been sent here."),
    0.9,
    measurable=False,
    group=groups.UNSOUND_SENDER,
)
AUTH_FETCHED = _note(
    "AUTH_FETCHED",
    N_("The mail was fetched from another mailbox, so its sender was not checked."),
)
AUTH_OWN_REPORT = Code(
    "AUTH_OWN_REPORT",
    N_("This is a report from our own server, which may quote spam and attacks."),
    measurable=False,
    effect=Effect.GRAY_AT_MOST,
)

AUTH_REPLY = _familiar(
    "AUTH_REPLY", N_("This mail answers one that was sent from here."), estimate=0.98
)
AUTH_CORRESPONDENT = _familiar(
    "AUTH_CORRESPONDENT",
    N_("The sender is genuine, and someone here has written to them."),
    estimate=0.97,
)

CODES = (
    AUTH_ALIGNED,
    AUTH_LIST,
    AUTH_KNOWN_LIST,
    AUTH_FORWARDED,
    AUTH_ARC_TRUSTED,
    AUTH_UNKNOWN,
    AUTH_DMARC_FAIL,
    AUTH_DMARC_UNPROVEN,
    AUTH_NO_SUCH_DOMAIN,
    AUTH_SPF_FAIL,
    AUTH_SPF_SOFTFAIL,
    AUTH_DKIM_FAIL,
    AUTH_ARC_FAIL,
    AUTH_BACKSCATTER,
    AUTH_FETCHED,
    AUTH_OWN_REPORT,
    AUTH_REPLY,
    AUTH_CORRESPONDENT,
)
