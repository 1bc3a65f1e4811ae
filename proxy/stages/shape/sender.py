"""Features of From: the domain, the part before it, the name, and whether they agree."""

import re

from proxy.i18n import N_
from proxy.stages.reputation.sender import is_department
from proxy.stages.reputation.services import ServiceKind
from proxy.stages.reputation.spelling import looks_random
from proxy.stages.shape.features import (
    Family,
    Shape,
    alphanumeric,
    feature,
    first_label,
    has_unusual_ending,
    is_in_capitals,
)

_DIGIT = re.compile(r"\d")
_DIGIT_BY_LETTER = re.compile(r"\d[a-z]|[a-z]\d")
_NUMBERED_NAME = re.compile(r"[a-z]{4}\D{0,30}\d\d")
_CONSONANTS = re.compile("[b-df-hj-np-tv-xz]{5}")
_UNSPEAKABLE = re.compile("^[^aeiouy]+$|[^aeiouy]{4}|q[^uia]|[jvxz][^aeiouyh]")
_HOST_IN_NAME = re.compile(r"\w\.(?:com|org|net|[a-z]{2})\b")
_SYMBOL = re.compile("[0-9]{5}|[!?*#$~|™®©：，【！\u2600-\u27bf\U0001f000-\U0001faff]")


@feature(Family.SENDER, N_("The sender's domain has an ending that costs almost nothing."))
def domain_has_cheap_ending(shape: Shape) -> object:
    return ServiceKind.CHEAP_ENDING in shape.sender.services


@feature(Family.SENDER, N_("The sender's domain has an unusual ending."))
def domain_has_unusual_ending(shape: Shape) -> object:
    return shape.label and has_unusual_ending(shape.sender.domain)


@feature(Family.SENDER, N_("The sender's domain has digits."))
def domain_has_digits(shape: Shape) -> object:
    return _DIGIT.search(shape.label)


@feature(Family.SENDER, N_("The sender's domain is long."))
def domain_is_long(shape: Shape) -> object:
    return len(shape.label) >= 15 and not shape.sender.named_as_domain


@feature(Family.SENDER, N_("The sender's domain looks made up by a machine."))
def domain_looks_random(shape: Shape) -> object:
    label = shape.label
    is_jumbled = len(_DIGIT_BY_LETTER.findall(label)) >= 3 or _CONSONANTS.search(label)
    return is_jumbled or looks_random(label)


@feature(Family.SENDER, N_("The sender's subdomain is numbered or random."))
def subdomain_looks_random(shape: Shape) -> object:
    subdomain = shape.sender.host.removesuffix(shape.sender.domain) if shape.label else ""
    return len(_DIGIT.findall(subdomain)) >= 2 or looks_random(first_label(subdomain))


@feature(Family.SENDER, N_("The sender writes from a subdomain of a shared host."))
def domain_at_shared_host(shape: Shape) -> object:
    sender = shape.sender
    is_private_suffix = sender.domain.count(".") > 1 and len(sender.domain.split(".")[1]) > 3
    return is_private_suffix or ServiceKind.THROWAWAY in sender.services


@feature(Family.SENDER, N_("The sender writes from free mail."))
def free_mail(shape: Shape) -> object:
    return shape.sender.free_mail


@feature(Family.SENDER, N_("The sender's free mail address is numbered."))
def free_mail_is_numbered(shape: Shape) -> object:
    return shape.sender.free_mail and _NUMBERED_NAME.search(shape.local_part)


@feature(Family.SENDER, N_("The sender's address looks made up by a machine."))
def address_looks_random(shape: Shape) -> object:
    local = shape.local_part
    if looks_random(alphanumeric(local)):
        return True
    is_named_after = any(word in local for word in shape.name_words)
    is_jumbled = len(local) >= 6 and local.isalpha() and _UNSPEAKABLE.search(local)
    return is_jumbled and shape.label and shape.sender.name and not is_named_after


@feature(Family.SENDER, N_("The name is a department's, and has nothing to do with the domain."))
def department_at_unrelated_domain(shape: Shape) -> object:
    if not (shape.label or shape.sender.free_mail) or shape.is_from_mail_system:
        return False
    words = [word for word in shape.name_words if len(word) > 3]
    if not shape.sender.name.isascii():
        words.append(shape.sender.name)
    return any(is_department([word]) for word in words) and not shape.name_fits_domain


@feature(Family.SENDER, N_("The address only repeats a long name, at an unrelated domain."))
def address_made_from_name(shape: Shape) -> object:
    words = shape.name_words
    is_long = len(words) > 2 or (len(words) == 2 and has_unusual_ending(shape.sender.domain))
    repeats = is_long and alphanumeric(shape.sender.name) == alphanumeric(shape.local_part)
    return repeats and shape.label and not shape.name_fits_domain


@feature(Family.SENDER, N_("The sender's name holds another domain than the address."))
def name_holds_other_domain(shape: Shape) -> object:
    return _HOST_IN_NAME.search(shape.sender.name.lower()) and not shape.name_fits_domain


@feature(Family.SENDER, N_("The sender's name is in capitals."))
def name_in_capitals(shape: Shape) -> object:
    return is_in_capitals(shape.sender.name, 6)


@feature(Family.SENDER, N_("The sender's name holds symbols or a long number."))
def name_has_symbols(shape: Shape) -> object:
    name = shape.message.author.name[:200]
    # Some web mail takes the address, which may be a telephone number, for the name.
    return _SYMBOL.search(name) and not shape.message.author.address.startswith(name.lower())


@feature(Family.SENDER, N_("The sender's name repeats the subject."))
def name_repeats_subject(shape: Shape) -> object:
    return (
        len(name := shape.message.author.name) > 8
        and name[:9] in shape.subject
        and not (shape.name_fits_domain or name.isascii())
    )
