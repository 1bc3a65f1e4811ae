"""The rules for mail."""

import asyncio
from dataclasses import dataclass

from proxy.findings import Effect, Reason
from proxy.i18n import N_
from proxy.mail import parse
from proxy.stages.rules import site
from proxy.stages.rules.matcher import Matcher
from proxy.stages.rules.pack import parse_pack
from proxy.stages.rules.site import SiteRule
from proxy.web.access import ADMINS, RequestContext, found
from proxy.web.forms import Done, Params, Search, Text
from proxy.web.pasted import PastedMail
from proxy.web.routing import Routes
from proxy.web.rule_form import RuleFields, RuleText, fields_of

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
class BuiltInCode:
    code: str
    sentence: str
    weight: float | None
    """Null if the code is not weighed, and so has no weight to change."""


@dataclass(frozen=True)
class MailRules:
    rules: list[MailRule]
    next: int | None
    built_in: list[BuiltInCode]
    """Codes that match the search, and are no rules."""


@routes.page("/rules", ADMINS, "rules.html")
async def list_rules(ctx: RequestContext, params: Search) -> MailRules:
    """List the rules. The site's own come first."""
    rules = [_described(ctx, each) for each in await site.site_rules(ctx.settings, ctx.store)]
    part = params.text.strip().casefold()

    def matches(rule: MailRule) -> bool:
        texts = (rule.code, rule.sentence, ctx.say(rule.sentence), *rule.patterns)
        return any(part in text.casefold() for text in texts)

    rules = sorted(filter(matches, rules), key=lambda rule: (rule.kept_in == "shipped", rule.code))
    weigh, of_rules = ctx.pipeline.scorer.precisions.of, {rule.code for rule in rules}
    built_in = [
        BuiltInCode(
            name, code.sentence, weigh(code).weight if code.effect is Effect.SCORE else None
        )
        for name, code in sorted(ctx.pipeline.codes.items())
        if part and part in name.casefold() and name not in of_rules
    ]
    return MailRules(*params.page_of(rules), built_in)


class WhichRule(Params):
    code: Text = ""


@dataclass(frozen=True)
class RuleDraft:
    rule: str
    """TOML."""
    findings: list[Reason] | None = None
    """What it found, if it was tried."""
    fields: RuleFields | None = None
    """The rule for the form. Null if it is edited as TOML."""


class RuleChoice(WhichRule):
    as_toml: bool = False


@routes.page("/rules/edit", ADMINS, "rule.html")
async def show_rule(ctx: RequestContext, params: RuleChoice) -> RuleDraft:
    """Show a rule or, without a code, an example to start from."""
    if params.code:
        rules = {r.rule.code.name: r for r in await site.site_rules(ctx.settings, ctx.store)}
        chosen = found(rules.get(params.code.upper()))
        text, rule = chosen.text or site.as_toml(chosen.rule), chosen.rule
    else:
        text, rule = _EXAMPLE, parse_pack(_EXAMPLE, "")[0]
    return RuleDraft(text, fields=None if params.as_toml else fields_of(rule))


@routes.change("/rules", ADMINS, N_("Saved a mail rule"))
async def save_rule(ctx: RequestContext, params: RuleText) -> Done:
    """Save a rule. It replaces any rule with the same code."""
    with params.errors_without_lines():
        codes = ", ".join(await site.save_rules(ctx.settings, ctx.store, params.toml))
    told = ctx.say(N_("{code} is saved, and will be live within 5 seconds."), code=codes)
    return Done(told, location="/rules")


class RuleTrial(RuleText, PastedMail):
    pass


@routes.trial("/rules/try", ADMINS, "rule.html")
async def try_rule(ctx: RequestContext, params: RuleTrial) -> RuleDraft:
    """Run a rule on one mail, without saving it."""
    raw = await params.as_mail()
    with params.errors_without_lines():
        text = params.toml
        rules = await site.rules_for_site(ctx.settings, ctx.store, text)
    hits = await asyncio.to_thread(lambda: Matcher(rules).findings(parse(raw, ctx.settings.limits)))
    reasons = list(ctx.pipeline.scorer.assess({"rules": hits}).reasons)
    return RuleDraft(text, reasons, fields_of(rules[0]) if params.code else None)


class RuleSwitch(Params):
    code: Text
    enabled: bool


@routes.change("/rules/switch", ADMINS, N_("Switched a mail rule"))
async def switch_rule(ctx: RequestContext, params: RuleSwitch) -> Done:
    await site.switch_rule(ctx.settings, ctx.store, params.code, params.enabled)
    sentence = N_("{code} is on.") if params.enabled else N_("{code} is off.")
    return Done(ctx.say(sentence, code=params.code))


@routes.change("/rules/remove", ADMINS, N_("Removed a mail rule"))
async def remove_rule(ctx: RequestContext, params: WhichRule) -> Done:
    """Remove a stored rule. If it had replaced a shipped rule, that one comes back."""
    await site.remove_rule(ctx.settings, ctx.store, params.code)
    return Done(ctx.say(N_("{code} is removed."), code=params.code))


def _described(ctx: RequestContext, each: SiteRule) -> MailRule:
    rule, code = each.rule, each.rule.code
    weight = ctx.pipeline.scorer.precisions.of(code).weight
    return MailRule(
        code.name, code.sentence, rule.where, rule.patterns, weight, each.kept_in, each.enabled
    )
