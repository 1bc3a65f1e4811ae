"""Tells whether Postfix rewrites header addresses that we or a milter may sign."""

from proxy.operations.milter_lines import other_milters
from proxy.postfix.config import MasterService, Postfix, split_list

NO_MAPPINGS = "no_address_mappings"
EXPANSIONS = ("virtual_alias_maps", "always_bcc", "sender_bcc_maps", "recipient_bcc_maps")
"""The mappings that add recipients, and so must be applied only once."""
_CLASSES = {
    "canonical_maps": "canonical_classes",
    "sender_canonical_maps": "sender_canonical_classes",
    "recipient_canonical_maps": "recipient_canonical_classes",
    "masquerade_domains": "masquerade_classes",
}


def header_mappings(postfix: Postfix, cleanup: MasterService) -> list[str]:
    """The parameters by which this cleanup service rewrites addresses in the header."""
    return [
        name
        for name, classes in _CLASSES.items()
        if postfix.value(cleanup, name) and "header_" in postfix.value(cleanup, classes)
    ]


def maps_first(postfix: Postfix, service: MasterService, mappings: list[str]) -> bool:
    """Whether the header of this service's mail has these mappings applied before the filter."""
    cleanup = postfix.cleanup_of(service)
    if not cleanup or NO_MAPPINGS in postfix.receive_options(service):
        return False
    return header_mappings(postfix, cleanup) == mappings


def may_rewrite(postfix: Postfix, service: MasterService) -> bool:
    rewriting = ("local_header_rewrite_clients", "remote_header_rewrite_domain")
    return service.command != "smtpd" or any(postfix.value(service, name) for name in rewriting)


def may_sign(postfix: Postfix, service: MasterService) -> bool:
    """Whether a milter sees this service's mail, and Postfix may rewrite that mail's header."""
    if "no_milters" in postfix.receive_options(service):
        return False
    if service.command != "smtpd":
        cleanup = postfix.cleanup_of(service) or service
        return bool(other_milters(postfix, postfix.value(cleanup, "non_smtpd_milters")))
    values = (postfix.value(service, name) for name in ("smtpd_milters", "smtpd_milter_maps"))
    return any(other_milters(postfix, each) for each in values) and may_rewrite(postfix, service)


def header_only_options(postfix: Postfix, cleanup: MasterService) -> dict[str, str]:
    """Options that make this cleanup service map the header, and leave the envelope alone."""
    options = dict.fromkeys(EXPANSIONS, "")
    for classes in _CLASSES.values():
        named = split_list(postfix.value(cleanup, classes))
        options[classes] = ",".join(each for each in named if each.startswith("header_"))
    return options
