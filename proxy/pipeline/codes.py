"""What the pipeline itself reports, beside its stages."""

from proxy.findings import Code, Effect
from proxy.i18n import N_

STAGE = "pipeline"

STAGE_FAILED = Code(
    "STAGE_FAILED", N_("One of the checks could not be carried out."), effect=Effect.NOTE
)
LIMIT_EXCEEDED = Code(
    "LIMIT_EXCEEDED",
    N_("The mail is too large or too complex to be checked in full."),
    effect=Effect.PAST_LIMIT,
)
LIMIT_UNCHECKABLE = Code(
    "LIMIT_UNCHECKABLE",
    N_("The check for dangerous content failed on this mail again and again."),
    effect=Effect.PAST_LIMIT,
)
KIND_WANTED = Code(
    "KIND_WANTED", N_("The recipient has chosen to receive mail of this kind."), effect=Effect.NOTE
)
OUTGOING_LIMIT = Code(
    "OUTGOING_LIMIT",
    N_("The sender has written to more outside recipients than their limit allows."),
    effect=Effect.NOTE,
)
TRIAL_REFUSAL = Code(
    "TRIAL_REFUSAL",
    N_("Without trial mode, this mail would have been refused during SMTP."),
    effect=Effect.NOTE,
)

CODES = (
    STAGE_FAILED,
    LIMIT_EXCEEDED,
    LIMIT_UNCHECKABLE,
    KIND_WANTED,
    OUTGOING_LIMIT,
    TRIAL_REFUSAL,
)
