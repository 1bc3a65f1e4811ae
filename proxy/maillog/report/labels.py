"""The headings of a report, in the order in which all its forms show them."""

from proxy.i18n import N_

TOTALS = {
    "received": N_("Mails received"),
    "delivered": N_("Deliveries"),
    "deferred": N_("Deferrals"),
    "bounced": N_("Bounces"),
    "rejected": N_("Refusals"),
}
RANKINGS = {
    "senders": N_("Top senders"),
    "rejections": N_("Reasons for rejection"),
    "clients": N_("Top clients"),
    "recipients": N_("Top recipients"),
    "deferrals": N_("Reasons for deferral"),
    "bounces": N_("Reasons for bouncing"),
}
