"""The policy of the site and of each domain: what holds, where it comes from, and changing it."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from proxy.envelope import domain_of
from proxy.i18n import N_, Language
from proxy.operations.policy import change_policy, change_weight, is_local_domain
from proxy.operations.users import languages_named
from proxy.policy import SettingInForce, values_of
from proxy.store.policy_changes import SITE
from proxy.web.access import ADMINS, WITH_DOMAINS, RequestContext
from proxy.web.forms import Changed, ForUser, Params, Text
from proxy.web.routing import Routes

routes = Routes()

# Discarding loses mail, so only the settings file can ask for it.
_Action = Literal["deliver", "tag", "quarantine", "reject"]
_SETTING_OF_FIELD = {
    "gray": "score.gray",
    "spam": "score.spam",
    "sure": "score.sure",
    "gray_action": "actions.gray",
    "spam_action": "actions.spam",
    "sure_spam_action": "actions.sure_spam",
    "language": "language",
    "languages": "languages",
}


class ForDomain(Params):
    domain: Text = ""
    """Empty: the site or, for a domain administrator, their first domain."""


class WhosePolicy(ForDomain, ForUser):
    pass


@dataclass(frozen=True)
class PolicyInForce:
    domain: str
    """Empty for the site."""
    is_local: bool
    """False if the domain is not one of the site's."""
    user: str
    values: list[SettingInForce]
    changed: dict[str, Any]
    """What was set here for the domain or the site, by the name of the field that sets it."""
    inherited: dict[str, Any]
    """What would hold without that."""
    domains: list[str]
    """A domain administrator's domains. For an administrator, those that have a policy."""


@routes.page("/policy", WITH_DOMAINS, "policy.html")
async def show_policy(ctx: RequestContext, params: WhosePolicy) -> PolicyInForce:
    """Show the policy of the site, a domain or a user, and where each value comes from."""
    await ctx.pipeline.refresh()  # A command or another console may just have changed it.
    policies, profile = ctx.site.policies, None
    if params.user.strip():
        profile = await ctx.pipeline.profile(await ctx.owner_named(params.user))
        domain = ctx.domain_named(params.domain or domain_of(params.user.strip()))
    else:
        domain = ctx.domain_named(params.domain)
    changes = policies.changes.get(domain, {})
    inherited = values_of(policies.changed(domain, dict.fromkeys(changes)).of_domain(domain))
    with_policy = {*(key.lstrip(".") for key in ctx.settings.domains), *policies.changes} - {SITE}
    return PolicyInForce(
        domain,
        not domain or await is_local_domain(ctx.site.local_users, domain),
        profile.owner if profile else "",
        policies.explain(domain, profile),
        changed={field: changes.get(name) for field, name in _SETTING_OF_FIELD.items()},
        inherited={field: inherited[name] for field, name in _SETTING_OF_FIELD.items()},
        domains=sorted(with_policy if ctx.is_admin else ctx.account.domains),
    )


class PolicyChange(ForDomain):
    gray: float | None = None
    spam: float | None = None
    sure: float | None = None
    gray_action: _Action | None = None
    spam_action: _Action | None = None
    sure_spam_action: _Action | None = None
    language: Language | None = None
    languages: list[Text] = Field(default=[], max_length=50)


@routes.change("/policy", WITH_DOMAINS, N_("Changed the policy"))
async def change_the_policy(ctx: RequestContext, params: PolicyChange) -> Changed:
    """Change the site's or a domain's policy. What is left out stays; null takes a change back."""
    domain = ctx.domain_named(params.domain)
    given = params.model_dump(mode="json", exclude={"domain"}, exclude_unset=True)
    if "languages" in given:
        given["languages"] = list(languages_named(params.languages)) or None
    values = {_SETTING_OF_FIELD[field]: value for field, value in given.items()}
    return await _saved(ctx, await change_policy(ctx.settings, ctx.store, domain, values))


class WeightChange(Params):
    code: Text
    weight: float | None = None
    """Null takes a change back."""


@routes.change("/policy/weights", ADMINS, N_("Changed a weight"))
async def change_a_weight(ctx: RequestContext, params: WeightChange) -> Changed:
    """Give a code a fixed weight for the whole site. With 0 it is shown, and counts nothing."""
    await ctx.pipeline.refresh()  # The code may be that of a rule which was just saved.
    codes = ctx.pipeline.codes
    changes = await change_weight(ctx.settings, ctx.store, codes, params.code, params.weight)
    return await _saved(ctx, changes)


async def _saved(ctx: RequestContext, changes: list[str]) -> Changed:
    await ctx.pipeline.refresh()
    return Changed(ctx.say(N_("Saved. It will be live within 5 seconds.")), changes=changes)
