"""The rules for Postfix's logs."""

import io
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from pydantic import create_model

from proxy.i18n import N_
from proxy.i18n.phrases import Phrase
from proxy.maillog import batch
from proxy.maillog.detection import rulebook
from proxy.maillog.detection.rules import LogRule
from proxy.maillog.reading.files import LogFile
from proxy.store.log_anomalies import Anomaly
from proxy.web.access import ADMINS, RequestContext, found
from proxy.web.forms import Done, Params, Text
from proxy.web.routing import Routes

routes = Routes()

_BLANK = LogRule(code="", sentence="")


@dataclass(frozen=True)
class LogRules:
    rules: list[LogRule]
    shipped: list[str]
    """The codes of those that came with the filter."""


@routes.page("/log-rules", ADMINS, "log_rules.html")
async def list_log_rules(ctx: RequestContext) -> LogRules:
    rules = await rulebook.all_rules(ctx.store)
    return LogRules(rules, [rule.code for rule in rules if rulebook.is_shipped(rule.code)])


class WhichLogRule(Params):
    code: Text = ""


@dataclass(frozen=True)
class LogRuleDraft:
    rule: LogRule
    anomalies: list[Anomaly] | None = None
    """What it found, if it was tried."""


@routes.page("/log-rules/edit", ADMINS, "log_rule.html")
async def show_log_rule(ctx: RequestContext, params: WhichLogRule) -> LogRuleDraft:
    """Show a rule or, without a code, an empty one to start from."""
    return LogRuleDraft(found(await _rule(ctx, params.code)) if params.code else _BLANK)


def _form_for_a_rule() -> type[Params]:
    """A field for each of `LogRule`'s, so that a new option of rules needs no line here."""
    bounded: dict[object, object] = {str: Text, str | None: Text | None}
    options: dict[str, Any] = {
        each.name: (bounded.get(each.type, each.type), getattr(_BLANK, each.name))
        for each in fields(LogRule)
    }
    return create_model("LogRuleOptions", __base__=Params, **options)


class LogRuleChange(_form_for_a_rule()):  # type: ignore[misc]
    code: Text


@routes.change("/log-rules", ADMINS, N_("Saved a log rule"))
async def save_log_rule(ctx: RequestContext, params: LogRuleChange) -> Done:
    """Add a rule, or change the options that are given."""
    options = params.model_dump(exclude={"code"}, exclude_unset=True)
    if before := await _rule(ctx, params.code):
        # Whatever the site leaves alone goes on following the shipped rule.
        changed = {name: value for name, value in options.items() if value != asdict(before)[name]}
        rule = await rulebook.change_rule(ctx.store, params.code, **changed)
    else:
        rule = await rulebook.add_rule(ctx.store, params.code, **options)
    told = ctx.say(N_("{code} is saved, and will be live within 5 seconds."), code=rule.code)
    return Done(told, location="/log-rules")


class LogRuleTrial(LogRuleChange):
    log: str = ""
    """Lines of a Postfix log."""


@routes.trial("/log-rules/try", ADMINS, "log_rule.html")
async def try_log_rule(ctx: RequestContext, params: LogRuleTrial) -> LogRuleDraft:
    """Run a rule alone on some lines. Nothing is saved, and nobody is blocked."""
    rule = rulebook.draft_rule(params.code, **params.model_dump(exclude={"code", "log"}))
    pasted = LogFile(Phrase("the pasted log"), io.BytesIO(params.log.encode(errors="replace")))
    result = await batch.analyse(None, ctx.settings, [pasted], rules=[replace(rule, enabled=True)])
    return LogRuleDraft(rule, result.report.anomalies)


@routes.change("/log-rules/remove", ADMINS, N_("Removed or reset a log rule"))
async def remove_log_rule(ctx: RequestContext, params: WhichLogRule) -> Done:
    """Delete a rule of the site's own, or undo the changes to a shipped one."""
    await rulebook.remove_rule(ctx.store, params.code)
    shipped = rulebook.is_shipped(params.code.strip().upper())
    sentence = N_("{code} is as it was shipped.") if shipped else N_("{code} is removed.")
    return Done(ctx.say(sentence, code=params.code), location="/log-rules")


async def _rule(ctx: RequestContext, code: str) -> LogRule | None:
    rules = {rule.code: rule for rule in await rulebook.all_rules(ctx.store)}
    return rules.get(code.strip().upper())
