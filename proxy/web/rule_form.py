"""A rule for mail as the fields of a form, and those fields as the rule's TOML."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from proxy.errors import InputError
from proxy.formats.toml import parse_toml
from proxy.i18n import N_
from proxy.i18n.phrases import Phrase
from proxy.stages.rules import site
from proxy.stages.rules.pack import HEADER, Rule
from proxy.web.forms import Params, Text


@dataclass(frozen=True)
class RuleFields:
    """The keys of a rule that the form shows."""

    code: str
    sentence: str
    where: str
    header: str
    patterns: str
    """One a line."""
    at_least: int | None
    unless: str
    hits: float


def fields_of(rule: Rule) -> RuleFields | None:
    """None if a pattern holds a line break, which the form could not keep."""
    if any(re.search("[\r\n]", text) for text in (*rule.patterns, rule.unless or "")):
        return None
    where, _, header = rule.where.partition(":")
    at_least = rule.at_least if rule.at_least < len(rule.patterns) else None
    code, patterns = rule.code, "\n".join(rule.patterns)
    return RuleFields(
        code.name, code.sentence, where, header, patterns, at_least, rule.unless or "", rule.hits
    )


class RuleText(Params):
    rule: str = ""
    """One or more `[[rule]]` tables, in TOML. With `code`, it gives the keys that have no field."""
    code: Text = ""
    """With it, the fields below make the rule."""
    sentence: Text = ""
    where: Text = "text"
    """`text`, `subject`, `body`, `url`, `filename` or `header`."""
    header: Text = ""
    """The name of the field, for a `where` of `header`."""
    patterns: str = ""
    """One a line."""
    at_least: int | None = None
    unless: str = ""
    hits: float = 1

    @property
    def toml(self) -> str:
        if not self.code:
            return self.rule
        if self.where == "header" and not self.header.strip():
            raise InputError(N_("Name the header field that the rule looks at."))
        typed = {
            "code": self.code,
            "sentence": self.sentence,
            "where": HEADER + self.header.strip(" :") if self.where == "header" else self.where,
            "pattern": [line for line in re.split("[\r\n]", self.patterns) if line.strip()],
            "at_least": self.at_least,
            "unless": self.unless or None,
            "hits": self.hits,
        }
        return site.fields_as_toml(self._other_keys() | typed)

    def _other_keys(self) -> dict[str, Any]:
        if not self.rule.strip():
            return {}
        site.checked_rules(self.rule, Phrase("the rule"))
        (tables,) = parse_toml(self.rule, "the rule").values()
        return {key.lower(): value for key, value in tables[0].items()}

    @contextmanager
    def errors_without_lines(self) -> Iterator[None]:
        """Whoever filled in the form has not seen the TOML whose line an error names."""
        try:
            yield
        except InputError as error:
            message = str(error)
            if self.code and isinstance(message, Phrase) and "line" in message.values:
                raise InputError(str(message.values.get("cause", message))) from None
            raise
