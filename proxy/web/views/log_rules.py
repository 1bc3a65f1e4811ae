"""The rules for Postfix's logs."""

import io
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from pydantic import create_model

from proxy.i18n import N_
from proxy.i18n.phrases import Phrase
from proxy.maillog import batch
from proxy.maillog.detection import rulebook
from proxy.maillog.detection.rules import Rule
from proxy.maillog.reading.files import LogFile
from proxy.store.log_anomalies import Anomaly
from proxy.web.access import ADMINS, Visit, found
from proxy.web.forms import Done, Given, Text
from proxy.web.routing import Routes

routes = Routes()

_BLANK = Rule(code="", sentence="")


@dataclass(frozen=True)
class LogRules:
    rules: list[Rule]
    shipped: list[str]
    """The codes of those that came with the filter."""


@routes.page("/log-rules", ADMINS, "log_rules.html")
async def list_log_rules(visit: Visit) -> LogRules:
    rules = await rulebook.all_rules(visit.store)
    return LogRules(rules, [rule.code for rule in rules if rulebook.is_shipped(rule.code)])


class WhichLogRule(Given):
    code: Text = ""


@dataclass(frozen=True)
class LogRuleDraft:
    rule: Rule
    anomalies: list[Anomaly] | None = None
    """What it found, if it was tried."""


@routes.page("/log-rules/edit", ADMINS, "log_rule.html")
async def show_log_rule(visit: Visit, given: WhichLogRule) -> LogRuleDraft:
    """Without a code, an empty rule to start from."""
    return LogRuleDraft(found(await _rule(visit, given.code)) if given.code else _BLANK)


def _form_for_a_rule() -> type[Given]:
    """A field for each of `Rule`'s, so that a new option of rules needs no line here."""
    bounded: dict[object, object] = {str: Text, str | None: Text | None}
    options: dict[str, Any] = {
        each.name: (bounded.get(each.type, each.type), getattr(_BLANK, each.name))
        for each in fields(Rule)
    }
    return create_model("LogRuleOptions", __base__=Given, **options)


class LogRuleChange(_form_for_a_rule()):  # type: ignore[misc]
    code: Text


@routes.change("/log-rules", ADMINS, N_("Saved a log rule"))
async def save_log_rule(visit: Visit, given: LogRuleChange) -> Done:
    """Add a rule, or change the options that are given."""
    options = given.model_dump(exclude={"code"}, exclude_unset=True)
    if before := await _rule(visit, given.code):
        # Whatever the site leaves alone goes on following the shipped rule.
        changed = {name: value for name, value in options.items() if value != asdict(before)[name]}
        rule = await rulebook.change_rule(visit.store, given.code, **changed)
    else:
        rule = await rulebook.add_rule(visit.store, given.code, **options)
    told = visit.say(N_("{code} is saved, and will be live within 5 seconds."), code=rule.code)
    return Done(told, location="/log-rules")


class LogRuleTrial(LogRuleChange):
    log: str = ""
    """Lines of a Postfix log."""


@routes.trial("/log-rules/try", ADMINS, "log_rule.html")
async def try_log_rule(visit: Visit, given: LogRuleTrial) -> LogRuleDraft:
    """Run a rule alone on some lines. Nothing is saved, and nobody is blocked."""
    rule = rulebook.draft_rule(given.code, **given.model_dump(exclude={"code", "log"}))
    pasted = LogFile(Phrase("the pasted log"), io.BytesIO(given.log.encode(errors="replace")))
    result = await batch.analyse(
        None, visit.settings, [pasted], rules=[replace(rule, enabled=True)]
    )
    return LogRuleDraft(rule, result.report.anomalies)


@routes.change("/log-rules/remove", ADMINS, N_("Removed or reset a log rule"))
async def remove_log_rule(visit: Visit, given: WhichLogRule) -> Done:
    """A shipped rule is put back as it came."""
    await rulebook.remove_rule(visit.store, given.code)
    shipped = rulebook.is_shipped(given.code.strip().upper())
    sentence = N_("{code} is as it was shipped.") if shipped else N_("{code} is removed.")
    return Done(visit.say(sentence, code=given.code), location="/log-rules")


async def _rule(visit: Visit, code: str) -> Rule | None:
    rules = {rule.code: rule for rule in await rulebook.all_rules(visit.store)}
    return rules.get(code.strip().upper())
