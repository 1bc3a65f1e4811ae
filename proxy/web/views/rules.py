"""The rules for mail."""

import asyncio
from dataclasses import dataclass

from proxy.findings import Reason
from proxy.i18n import N_
from proxy.mail import parse
from proxy.stages.rules import site
from proxy.stages.rules.site import SiteRule
from proxy.web.access import ADMINS, Visit, found
from proxy.web.forms import Done, Given, Search, Text
from proxy.web.pasted import PastedMail
from proxy.web.routing import Routes

routes = Routes()

_EXAMPLE = """[[rule]]
code = 'SITE_GIFT_CARDS'
sentence = 'The mail asks you to buy gift cards.'
where = 'text'
pattern = 'buy .{0,20}gift cards?'
"""


@dataclass(frozen=True)
class MailRule:
    code: str
    sentence: str
    where: str
    patterns: tuple[str, ...]
    weight: float
    kept_in: str
    """`shipped`, `folder` or `store`. Only a rule in the store can be removed."""
    enabled: bool


@dataclass(frozen=True)
class MailRules:
    rules: list[MailRule]
    next: int | None


@routes.page("/rules", ADMINS, "rules.html")
async def list_rules(visit: Visit, given: Search) -> MailRules:
    """The site's own come first."""
    rules = [_described(visit, each) for each in await site.site_rules(visit.settings, visit.store)]
    part = given.text.strip().casefold()

    def matches(rule: MailRule) -> bool:
        texts = (rule.code, rule.sentence, visit.say(rule.sentence), *rule.patterns)
        return any(part in text.casefold() for text in texts)

    rules = sorted(filter(matches, rules), key=lambda rule: (rule.kept_in == "shipped", rule.code))
    return MailRules(*given.page_of(rules))


class WhichRule(Given):
    code: Text = ""


@dataclass(frozen=True)
class Draft:
    rule: str
    """TOML."""
    findings: list[Reason] | None = None
    """What it found, if it was tried."""


@routes.page("/rules/edit", ADMINS, "rule.html")
async def show_rule(visit: Visit, given: WhichRule) -> Draft:
    """Without a code, an example to start from."""
    if not given.code:
        return Draft(_EXAMPLE)
    rules = {r.rule.code.name: r for r in await site.site_rules(visit.settings, visit.store)}
    chosen = found(rules.get(given.code.upper()))
    return Draft(chosen.text or site.as_toml(chosen.rule))


class RuleText(Given):
    rule: str
    """One or more `[[rule]]` tables, in TOML."""


@routes.change("/rules", ADMINS, N_("Saved a mail rule"))
async def save_rule(visit: Visit, given: RuleText) -> Done:
    """It replaces any rule with the same code."""
    codes = ", ".join(await site.save_rules(visit.store, given.rule))
    told = visit.say(N_("{code} is saved, and will be live within 5 seconds."), code=codes)
    return Done(told, location="/rules")


class RuleTrial(RuleText, PastedMail):
    pass


@routes.trial("/rules/try", ADMINS, "rule.html")
async def try_rule(visit: Visit, given: RuleTrial) -> Draft:
    """Run a rule on one mail, without saving it."""
    raw = await given.as_mail()
    hits = await asyncio.to_thread(
        lambda: site.try_rules(given.rule, parse(raw, visit.settings.limits))
    )
    return Draft(given.rule, list(visit.pipeline.scorer.assess({"rules": hits}).reasons))


class RuleSwitch(Given):
    code: Text
    enabled: bool


@routes.change("/rules/switch", ADMINS, N_("Switched a mail rule"))
async def switch_rule(visit: Visit, given: RuleSwitch) -> Done:
    await site.switch_rule(visit.settings, visit.store, given.code, given.enabled)
    sentence = N_("{code} is on.") if given.enabled else N_("{code} is off.")
    return Done(visit.say(sentence, code=given.code))


@routes.change("/rules/remove", ADMINS, N_("Removed a mail rule"))
async def remove_rule(visit: Visit, given: WhichRule) -> Done:
    """If it had replaced a shipped rule, that one comes back."""
    await site.remove_rule(visit.settings, visit.store, given.code)
    return Done(visit.say(N_("{code} is removed."), code=given.code))


def _described(visit: Visit, each: SiteRule) -> MailRule:
    rule, code = each.rule, each.rule.code
    weight = visit.pipeline.scorer.precisions.of(code).weight
    return MailRule(
        code.name, code.sentence, rule.where, rule.patterns, weight, each.kept_in, each.enabled
    )
