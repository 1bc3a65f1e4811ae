"""Runs many rules in one pass over each text, on RE2, whose time is linear in the text."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import re2

from proxy.errors import InputError
from proxy.findings import Finding
from proxy.mail import Message
from proxy.mail.headers import Headers
from proxy.mail.normalise import beyond_ascii, normalise
from proxy.stages.rules.pack import HEADER, OPTIONS, Rule, compiled

_QUOTED = 60
_RULES_A_BATCH = 50
_HAN = re.compile("[\u4e00-\u9fff]")
_NO_FIELDS = Headers()
_TO_SPACE = bytes.maketrans(b"\t\n\v\f\r", b"     ")
_RARE_SPACES = "\x1c\x1d\x1e\x1f\x85\u1680\u2028\u2029"  # Normalising has replaced the others.
_SPACES = re.compile(b"   *")
# Chinese has no spaces, and is wrapped in the middle of words.
_SPACE_IN_CHINESE = re.compile(" (?=[\u4e00-\u9fff])(?<=[\u4e00-\u9fff] )")


class Matcher:
    def __init__(self, rules: Iterable[Rule]) -> None:
        # RE2 builds a batch's automaton as it reads. With too many rules, or two alphabets, that
        # outgrows its cache and is built again and again, at six times the cost.
        groups = defaultdict(list)
        for rule in rules:
            groups[rule.where, any(map(_HAN.search, rule.patterns))].append(rule)
        self._places: dict[str, list[_Batch]] = defaultdict(list)
        for (place, _), group in groups.items():
            for start in range(0, len(group), _RULES_A_BATCH):
                self._places[place].append(_Batch(group[start : start + _RULES_A_BATCH]))

    def findings(self, message: Message) -> Iterator[Finding]:
        subject, body = _one_line(message.normal_subject), _one_line(message.normal_text)
        usual = {"subject": subject, "body": body, "text": subject + b"\n" + body}
        for place, batches in self._places.items():
            if text := usual[place] if place in usual else _text_at(place, message):
                for batch in batches:
                    yield from batch.findings(text, message.headers)


class _Batch:
    """The rules of one place. RE2's filter runs only the patterns whose literal parts occur."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules = rules
        self._rule_of_pattern = [n for n, rule in enumerate(rules) for _ in rule.patterns]
        self._filter = re2.Filter()
        for rule in rules:
            for pattern in rule.patterns:
                self._filter.Add(pattern.encode(), OPTIONS)
        self._filter.Compile()

    def findings(self, text: bytes, fields: Headers = _NO_FIELDS) -> Iterator[Finding]:
        if not (possible := self._filter.Match(text, potential=True)):
            return
        candidates = defaultdict(list)
        for index in sorted(possible):
            candidates[self._rule_of_pattern[index]].append(index)
        for number, indexes in candidates.items():
            rule = self._rules[number]
            if len(indexes) < rule.at_least or any(name in fields for name in rule.unless_header):
                continue
            if quotes := self._quotes(rule, indexes, text):
                found = rule.code.found(" | ".join(quotes), rule.hits)
                yield Finding(found.code, found.evidence, found.hits, rule.kind)

    def _quotes(self, rule: Rule, indexes: list[int], text: bytes) -> list[str]:
        """The words that made the rule fire; none if it does not."""
        quotes: list[str] = []
        for tried, index in enumerate(indexes):
            if len(quotes) + len(indexes) - tried < rule.at_least:
                return []
            if match := self._filter.re(index).search(text):
                quotes.append(match[0][: 4 * _QUOTED].decode(errors="ignore")[:_QUOTED].strip())
                if len(quotes) == rule.at_least:
                    return [] if rule.unless and compiled(rule.unless).search(text) else quotes
        return []


def check_rules(rules: Sequence[Rule]) -> None:
    """Refuse rules that share a code, or that fail their own examples."""
    uses = Counter(rule.code.name for rule in rules)
    for rule in reversed(rules):
        if uses[rule.code.name] > 1:
            raise InputError(f"{rule.origin}: another rule has the code {rule.code.name}")
        batch = _Batch([rule])
        for examples, fires in ((rule.matches, True), (rule.passes, False)):
            for example in examples:
                text = (
                    example.encode() if rule.where == "url" else _one_line(normalise(example).text)
                )
                if any(batch.findings(text)) != fires:
                    does = "does not match" if fires else "matches"
                    raise InputError(f"{rule.origin}: {rule.code.name} {does} {example!r}")


def _one_line(text: str) -> bytes:
    """A normalised text with single spaces. Splitting it into words would cost five times more."""
    chinese = False
    if not text.isascii():
        chinese = bool(_HAN.search(beyond_ascii(text)))
        for space in _RARE_SPACES:
            text = text.replace(space, " ")
    line = _SPACES.sub(b" ", text.encode().translate(_TO_SPACE)).strip()
    return _SPACE_IN_CHINESE.sub("", line.decode()).encode() if chinese else line


def _text_at(place: str, message: Message) -> bytes:
    if place == "url":
        return "\n".join(link.href for link in message.links).encode()
    if place == "filename":
        texts: Iterable[str] = (name for part in message.attachments for name in part.names)
    else:
        texts = message.headers.get_all(place.removeprefix(HEADER))
    return b"\n".join(_one_line(normalise(text).text) for text in texts)
