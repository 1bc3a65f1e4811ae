"""Changes the policy of the site or of a domain while the filter runs."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any

from proxy.errors import InputError, TemporaryError
from proxy.findings import Code, Effect
from proxy.i18n import N_
from proxy.i18n.phrases import Phrase, suggestion
from proxy.local_users import LocalUsers
from proxy.policy import WEIGHT, Policies, load_policies, values_of
from proxy.settings import Settings
from proxy.settings.domains import domain_key
from proxy.store import policy_changes
from proxy.store.database import Store
from proxy.store.policy_changes import SITE, Values

_THRESHOLDS = ("score.gray", "score.spam", "score.sure")
_MAX_WEIGHT = 100
_ONE_DOMAIN = re.compile(r"(?=.{1,253}$)[a-z0-9_-]+(\.[a-z0-9_-]+)*")


def domain_named(text: str) -> str:
    """The one domain that a person means by `Example.org` or `@example.org`."""
    with suppress(ValueError):
        if _ONE_DOMAIN.fullmatch(domain := domain_key(text.strip().removeprefix("@"))):
            return domain
    raise InputError(Phrase("{text!r} is not a domain such as example.org", text=text[:100]))


async def is_local_domain(local_users: LocalUsers, domain: str) -> bool:
    """Whether mail to the domain is ours, so that its policy has an effect. In doubt, it is."""
    address = f"postmaster@{domain}"
    try:
        await local_users.prefetch([address])
        return local_users.is_local(address)
    except TemporaryError:
        return True


async def change_policy(settings: Settings, store: Store, domain: str, values: Values) -> list[str]:
    """Check and save values, and describe each change. None returns one to the inherited value."""
    before = await load_policies(settings, store)
    earlier = before.changes.get(domain, {})
    changed = {name: value for name, value in values.items() if value != earlier.get(name)}
    if not changed:
        return []
    after = before.changed(domain, changed)
    old, new = _in_force(before, domain), _in_force(after, domain)
    _check_thresholds(new, changed)
    await policy_changes.save(store, domain, changed)
    return [
        f"{domain or 'site'} {name}: {as_text(old.get(name))} -> {as_text(new.get(name))}"
        for name in changed
    ]


async def change_weight(
    settings: Settings, store: Store, codes: Mapping[str, Code], name: str, weight: float | None
) -> list[str]:
    """Fix a code's weight for the whole site. None takes that back, even for a removed rule."""
    name = name.strip().upper()
    if weight is None and WEIGHT + name in (await policy_changes.load(store)).get(SITE, {}):
        return await change_policy(settings, store, SITE, {WEIGHT + name: None})
    if name not in codes:
        hint = suggestion(name, codes)
        raise InputError(Phrase("there is no code {name!r}{hint}", name=name, hint=hint))
    if codes[name].effect is not Effect.SCORE or settings.score.mode == "classic":
        raise InputError(Phrase("The weight of {code} cannot be changed.", code=name))
    if weight is not None and not 0 <= weight <= _MAX_WEIGHT:
        raise InputError(N_("A weight is a number from 0 to 100."))
    return await change_policy(settings, store, SITE, {WEIGHT + name: weight})


def as_text(value: Any) -> str:
    """A setting's value, for people to read."""
    if value is None or value in ((), ""):
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}"
    return ", ".join(value) if isinstance(value, tuple) else str(value)


def _in_force(policies: Policies, domain: str) -> dict[str, Any]:
    weights = {WEIGHT + code: weight for code, weight in policies.weights.items()}
    return values_of(policies.of_domain(domain)) | weights


def _check_thresholds(in_force: Values, changed: Values) -> None:
    """Inherited thresholds may be out of order among themselves, so only new ones are checked."""
    names = [name for name in _THRESHOLDS if in_force[name] is not None]
    for name in names:
        if not (math.isfinite(number := in_force[name]) and number > 0):
            raise InputError(
                Phrase(
                    "the threshold should be a number above 0, not {threshold}", threshold=number
                )
            )
    for lower, upper in combinations(names, 2):
        low, high = in_force[lower], in_force[upper]
        if low > high and (changed.get(lower) or changed.get(upper)):
            sentence = N_("{lower} ({low:g}) must not be above {upper} ({high:g}).")
            raise InputError(Phrase(sentence, lower=lower, low=low, upper=upper, high=high))
