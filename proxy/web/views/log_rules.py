"""The rules for Postfix's logs."""

import io
from dataclasses import asdict, dataclass, replace

from proxy.i18n import N_
from proxy.maillog import batch
from proxy.maillog.detection import rulebook
from proxy.maillog.detection.rules import Blocking, Field, Rule
from proxy.maillog.joining.events import Kind
from proxy.maillog.reading.files import LogFile
from proxy.store.log_anomalies import Anomaly
from proxy.web.access import ADMINS, Visit, found
from proxy.web.forms import Done, Given, Text
from proxy.web.routing import Routes

routes = Routes()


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
    return LogRuleDraft(found(await _rule(visit, given.code)) if given.code else Rule("", ""))


class LogRuleChange(Given):
    code: Text
    sentence: Text = ""
    event: Kind = Kind.ATTEMPT
    source: Field = Field.SENDER
    field: Field | None = None
    pattern: Text | None = None
    limit: int | None = None
    window: int | None = None
    same: Field | None = None
    distinct: Field | None = None
    factor: float | None = None
    spare_lists: bool = False
    block: Blocking = Blocking.NEVER
    enabled: bool = True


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
    told = visit.say(N_("%(code)s is saved, and will be live within 5 seconds."), code=rule.code)
    return Done(told, location="/log-rules")


class LogRuleTrial(LogRuleChange):
    log: str = ""
    """Lines of a Postfix log."""


@routes.trial("/log-rules/try", ADMINS, "log_rule.html")
async def try_log_rule(visit: Visit, given: LogRuleTrial) -> LogRuleDraft:
    """Run a rule alone on some lines. Nothing is saved, and nobody is blocked."""
    rule = rulebook.draft_rule(given.code, **given.model_dump(exclude={"code", "log"}))
    pasted = LogFile("the pasted log", io.BytesIO(given.log.encode(errors="replace")))
    result = await batch.analyse(
        None, visit.settings, [pasted], rules=[replace(rule, enabled=True)]
    )
    return LogRuleDraft(rule, result.report.anomalies)


@routes.change("/log-rules/remove", ADMINS, N_("Removed or reset a log rule"))
async def remove_log_rule(visit: Visit, given: WhichLogRule) -> Done:
    """A shipped rule is put back as it came."""
    await rulebook.remove_rule(visit.store, given.code)
    shipped = rulebook.is_shipped(given.code.strip().upper())
    sentence = N_("%(code)s is as it was shipped.") if shipped else N_("%(code)s is removed.")
    return Done(visit.say(sentence, code=given.code), location="/log-rules")


async def _rule(visit: Visit, code: str) -> Rule | None:
    rules = {rule.code: rule for rule in await rulebook.all_rules(visit.store)}
    return rules.get(code.strip().upper())
