"""The lists stage's codes. No corpus can measure them."""

from functools import partial

from proxy.findings import Code, Effect
from proxy.i18n import N_

_decision = partial(Code, estimate=1.0, measurable=False, effect=Effect.LIST_DECISION)
_listed = partial(Code, measurable=False)

LIST_ALLOWED = _decision("LIST_ALLOWED", N_("The sender is on an allow list."))
LIST_BLOCKED = _decision("LIST_BLOCKED", N_("The sender is on a block list."))
LIST_ALLOW_UNVERIFIED = Code(
    "LIST_ALLOW_UNVERIFIED",
    N_("The allow list was followed, though there is no way to check that the sender is genuine."),
    effect=Effect.NOTE,
)
LIST_ALLOW_IGNORED = Code(
    "LIST_ALLOW_IGNORED",
    N_("The sender's name is on an allow list, but this mail could not prove that it is theirs."),
    effect=Effect.NOTE,
)
LIST_LOG_BLOCK = _listed(
    "LIST_LOG_BLOCK",
    N_("The server that sent this mail was lately caught abusing one of ours."),
    estimate=0.95,
)
LIST_DNS_CLIENT = _listed(
    "LIST_DNS_CLIENT",
    N_("The server that sent this mail is on a public list of spam sources."),
    estimate=0.97,
)
LIST_DNS_DOMAIN = _listed(
    "LIST_DNS_DOMAIN",
    N_("The sender or a link uses a domain that is on a public list of spam or fraud sites."),
    estimate=0.97,
)
LIST_DNS_DOUBTFUL = _listed(
    "LIST_DNS_DOUBTFUL",
    N_("The sender or a link uses a domain that a public list has seen in good mail and spam."),
    estimate=0.7,
)

CODES = (
    LIST_ALLOWED,
    LIST_BLOCKED,
    LIST_ALLOW_UNVERIFIED,
    LIST_ALLOW_IGNORED,
    LIST_LOG_BLOCK,
    LIST_DNS_CLIENT,
    LIST_DNS_DOMAIN,
    LIST_DNS_DOUBTFUL,
)
