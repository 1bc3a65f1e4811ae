"""Tells whether a Postfix service checks that a login owns the sender address."""

from itertools import takewhile

from proxy.postfix.config import MasterService, Postfix, split_list

LOGIN_HEADER = "smtpd_sasl_authenticated_header"
LOGIN_MAPS = "smtpd_sender_login_maps"
ONLY_OWN_ADDRESS = "regexp:{ {/(.+)/ $$1} }"
"""The table in earlier releases of our lines. It knows no alias, tag or login without a domain."""
RESTRICTION_LISTS = tuple(
    f"smtpd_{step}_restrictions" for step in ("client", "helo", "sender", "relay", "recipient")
)
STRICT_RULES = frozenset(
    {"reject_sender_login_mismatch", "reject_authenticated_sender_login_mismatch"}
)
RULES = STRICT_RULES | {"reject_known_sender_login_mismatch"}


def rules_for_logins(postfix: Postfix, service: MasterService) -> set[str]:
    """The restrictions that a signed-in client meets. A list ends where it permits that client."""
    classes = split_list(postfix.value(service, "smtpd_restriction_classes"))
    rules: set[str] = set()
    for name in RESTRICTION_LISTS:
        words = (
            rule.lower()
            for item in split_list(postfix.value(service, name))
            for rule in (split_list(postfix.value(service, item)) if item in classes else [item])
        )
        rules.update(takewhile(lambda w: w not in ("permit", "permit_sasl_authenticated"), words))
    return rules


def is_sites_own(table: str) -> bool:
    """Whether a value of smtpd_sender_login_maps, as the files spell it, is not from our lines."""
    return bool(table) and table != ONLY_OWN_ADDRESS and "$checkspam_" not in table


def has_chosen_login_header(postfix: Postfix, service: MasterService) -> bool:
    """Whether Postfix's files say, either way, if this service's Received field names the login."""
    return LOGIN_HEADER in postfix.written or LOGIN_HEADER in service.overrides
