"""The rules in force: the shipped ones with the site's changes, and the site's own."""

from dataclasses import asdict, fields
from typing import Any

from pydantic import TypeAdapter, ValidationError

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase, suggestion
from proxy.maillog.detection.rules import LogRule
from proxy.maillog.detection.shipped import SHIPPED
from proxy.store import log_rules
from proxy.store.database import Store

_SHIPPED = {rule.code: asdict(rule) for rule in SHIPPED}
_OPTIONS = [field.name for field in fields(LogRule) if field.name != "code"]


def is_shipped(code: str) -> bool:
    return code in _SHIPPED


async def all_rules(store: Store) -> list[LogRule]:
    """Return the shipped and the site's rules, including those that are switched off."""
    choices = await log_rules.all_choices(store)
    if not choices:
        return list(SHIPPED)
    return [_rule(code, choices.get(code, {})) for code in _SHIPPED | choices]


async def add_rule(store: Store, code: str, /, **options: Any) -> LogRule:
    """Store a new rule. The options are fields of `LogRule`, as values or as text."""
    code = code.strip().upper()
    if is_shipped(code) or code in await log_rules.all_choices(store):
        raise InputError(Phrase("there is a rule {code} already; change it instead", code=code))
    return await _save(store, code, {"sentence": ""} | options)


async def change_rule(store: Store, code: str, /, **options: Any) -> LogRule:
    """Change a rule. None or empty text unsets an option, and `enabled=False` turns it off."""
    code, choices = await _existing(store, code)
    return await _save(store, code, choices | options)


async def remove_rule(store: Store, code: str) -> None:
    """Delete a rule of the site's own, or put a shipped one back as it came."""
    code, _ = await _existing(store, code)
    await log_rules.remove_choices(store, code)


async def _existing(store: Store, code: str) -> tuple[str, dict[str, Any]]:
    code = code.strip().upper()
    choices = await log_rules.all_choices(store)
    if code not in _SHIPPED | choices:
        raise InputError(
            Phrase(
                "there is no rule {code!r}{hint}",
                code=code,
                hint=suggestion(code, _SHIPPED | choices),
            )
        )
    return code, choices.get(code, {})


def draft_rule(code: str, /, **options: Any) -> LogRule:
    """A checked rule that is not stored, to try it out."""
    for name in options:
        if name not in _OPTIONS:
            raise InputError(f"a rule has no option {name!r}{suggestion(name, _OPTIONS)}")
    given = {
        name: None if value == "" and name != "sentence" else value
        for name, value in options.items()
    }
    rule = _rule(code.strip().upper(), given)
    rule.check()
    return rule


async def _save(store: Store, code: str, options: dict[str, Any]) -> LogRule:
    rule = draft_rule(code, **options)
    await log_rules.save_choices(store, code, {name: getattr(rule, name) for name in options})
    return rule


def _rule(code: str, choices: dict[str, Any]) -> LogRule:
    try:
        return TypeAdapter(LogRule).validate_python(
            _SHIPPED.get(code, {}) | choices | {"code": code}
        )
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Input ")
        raise InputError(f"rule {code}: {problem['loc'][0]} {cause}") from None
