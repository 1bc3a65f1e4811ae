"""The rules of one site: ours, those in its folder, and those kept in the store."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from proxy.errors import InputError
from proxy.i18n import N_
from proxy.i18n.phrases import Phrase, suggestion
from proxy.settings import Settings
from proxy.stages.registry import installed_stages
from proxy.stages.rules.matcher import check_rules
from proxy.stages.rules.pack import Rule, parse_pack, rules_in_folder, shipped_rules
from proxy.store import rules as stored
from proxy.store.database import Store

_TYPED = Phrase("the rule")
# The pipeline reports these itself, so no stage declares them.
_PIPELINE_CODES = {
    "STAGE_FAILED",
    "LIMIT_EXCEEDED",
    "LIMIT_UNCHECKABLE",
    "KIND_WANTED",
    "OUTGOING_LIMIT",
    "TRIAL_REFUSAL",
}


@dataclass(frozen=True, slots=True)
class SiteRule:
    """A rule, where it is kept, and whether this site runs it."""

    rule: Rule
    kept_in: Literal["shipped", "folder", "store"]
    enabled: bool
    text: str = ""
    """The TOML of a rule in the store, for editing."""


def rules_from_files(settings: Settings) -> dict[str, SiteRule]:
    """The shipped rules and the folder's, by code. One of the folder's replaces a shipped one."""
    own = rules_in_folder(settings.rules.directory) if settings.rules.directory else []
    check_rules(own)
    off = {code.upper() for code in settings.rules.off}
    return {
        **{r.code.name: SiteRule(r, "shipped", r.code.name not in off) for r in shipped_rules()},
        **{r.code.name: SiteRule(r, "folder", r.code.name not in off) for r in own},
    }


async def site_rules(
    settings: Settings, store: Store, from_files: dict[str, SiteRule] | None = None
) -> list[SiteRule]:
    rules = dict(from_files or rules_from_files(settings))
    off = {code.upper() for code in settings.rules.off}
    for row in await stored.all_rules(store):
        enabled = row.enabled and row.code not in off
        if row.text:
            rule = parse_pack(row.text, "the store")[0]
            rules[row.code] = SiteRule(rule, "store", enabled, row.text)
        elif known := rules.get(row.code):
            rules[row.code] = SiteRule(known.rule, known.kept_in, enabled)
    return list(rules.values())


async def save_rules(settings: Settings, store: Store, text: str, name: str = _TYPED) -> list[str]:
    """Add or replace the rules of a TOML text, all or none, and give their codes."""
    rules = await rules_for_site(settings, store, text, name)
    await stored.save(store, {rule.code.name: as_toml(rule) for rule in rules})
    return [rule.code.name for rule in rules]


async def switch_rule(settings: Settings, store: Store, code: str, enabled: bool) -> None:
    code = (await _named(settings, store, code)).rule.code.name
    if enabled and code in map(str.upper, settings.rules.off):
        raise InputError(
            Phrase("{code} is switched off by rules.off in the settings file", code=code)
        )
    await stored.switch(store, code, enabled)


async def remove_rule(settings: Settings, store: Store, code: str) -> None:
    found = await _named(settings, store, code)
    if found.kept_in != "store":
        sentence = N_("{code} comes from {origin}; switch it off instead")
        raise InputError(Phrase(sentence, code=code, origin=found.rule.origin))
    await stored.remove(store, found.rule.code.name)


async def rules_for_site(
    settings: Settings, store: Store, text: str, name: str = _TYPED
) -> list[Rule]:
    """The rules of a TOML text. Raises InputError unless this site could add them."""
    rules = checked_rules(text, name)
    present = [each.rule for each in await site_rules(settings, store)]
    if problem := next(unknown_excuses(rules, present), None):
        raise InputError(problem)
    return rules


def unknown_excuses(rules: Sequence[Rule], others: Sequence[Rule] = ()) -> Iterator[str]:
    """A message for each code in `excused_by` that no installed stage and no rule has."""
    known = _PIPELINE_CODES | {code.name for stage in installed_stages() for code in stage.codes}
    known |= {rule.code.name for rule in (*rules, *others)}
    for rule in rules:
        for code in sorted(rule.code.excused_by - known):
            yield Phrase(
                "{origin}: {rule} is excused by the unknown code {code}{hint}",
                origin=rule.origin,
                rule=rule.code.name,
                code=code,
                hint=suggestion(code, known),
            )


def checked_rules(text: str, name: str) -> list[Rule]:
    rules = parse_pack(text, name)
    if not rules:
        raise InputError(Phrase("{name} holds no [[rule]]", name=name))
    check_rules(rules)
    return rules


async def _named(settings: Settings, store: Store, code: str) -> SiteRule:
    rules = {each.rule.code.name: each for each in await site_rules(settings, store)}
    if found := rules.get(code.strip().upper()):
        return found
    raise InputError(
        Phrase("there is no rule {code!r}{hint}", code=code, hint=suggestion(code, rules))
    )


def as_toml(rule: Rule) -> str:
    fields = {
        "code": rule.code.name,
        "sentence": rule.code.sentence,
        "where": rule.where,
        "pattern": rule.patterns[0] if len(rule.patterns) == 1 else rule.patterns,
        "at_least": rule.at_least if rule.at_least < len(rule.patterns) else None,
        "unless": rule.unless,
        "unless_near": rule.unless_near,
        "unless_header": rule.unless_header or None,
        "in_documents": rule.in_documents,
        "hits": rule.hits,
        "estimate": rule.code.estimate,
        "group": rule.code.group,
        "excused_by": tuple(sorted(rule.code.excused_by)) or None,
        "kind": rule.kind,
        "matches": rule.matches or None,
        "passes": rule.passes or None,
    }
    return fields_as_toml(fields)


def fields_as_toml(fields: Mapping[str, object]) -> str:
    """One `[[rule]]` table. A key whose value is None is left out."""
    lines = (f"{key} = {_toml(value)}\n" for key, value in fields.items() if value is not None)
    return "[[rule]]\n" + "".join(lines)


def _toml(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    if value.isprintable() and "'" not in value:
        return f"'{value}'"
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in value)
    return f'"{"".join(escaped)}"'
