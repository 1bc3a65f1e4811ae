"""Runs rules on a mail: the prefilter picks those that can fire, and RE2 runs their patterns.

Both take linear time. The workers share the prefilter's table, but RE2 grows a table in each
worker for each pattern that it runs. So running few patterns saves memory as well as time.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from proxy.errors import InputError
from proxy.findings import Finding
from proxy.mail import Message
from proxy.mail.normalise import normalise
from proxy.stages.rules.pack import HEADER, Rule, compiled
from proxy.stages.rules.prefilter import Prefilter

_QUOTED = 60
_NEAR_BYTES = 30  # Ten Chinese characters, or five English words.
_MAX_VOIDED = 20
# A contract or a paper has any words somewhere, so a rule must find all of its own in one passage.
_PASSAGE, _OVERLAP = 3000, 1000
# Chinese has no spaces, and is wrapped in the middle of words.
_SPACE_IN_CHINESE = re.compile(" (?=[\u4e00-\u9fff])(?<=[\u4e00-\u9fff] )")


class Matcher:
    """A set of rules, compiled and ready to run."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        groups = defaultdict(list)
        for rule in rules:
            groups["text" if rule.where in ("subject", "body") else rule.where].append(rule)
        self._prefilters = {place: Prefilter(group) for place, group in groups.items()}

    def findings(self, message: Message) -> list[Finding]:
        found = self._in_mail(message)
        if message.documents:
            fired = {finding.code for finding in found}
            for finding in self._in_documents(message):
                if finding.code not in fired:
                    fired.add(finding.code)
                    found.append(finding)
        return found

    def _in_documents(self, message: Message) -> Iterator[Finding]:
        subject = message.normal_subject
        for document in message.documents:
            name = f" ({document.name[-_QUOTED:]})" if document.name else ""
            hrefs = [link.href for link in document.links]
            readings = [("url", {"url": hrefs})] if hrefs else []
            for start in range(0, len(document.text), _PASSAGE - _OVERLAP):
                passage = document.text[start : start + _PASSAGE]
                readings.append(("text", {"text": [subject, passage], "body": [passage]}))
            for place, texts in readings:
                if not (prefilter := self._prefilters.get(place)):
                    continue
                seen = {where: _as_matched(where, each) for where, each in texts.items()}
                for rule, patterns in prefilter.candidates("".join(texts[place])):
                    applies = rule.in_documents and rule.where in seen
                    if not applies or _is_exempt(rule, message):
                        continue
                    if quotes := _quotes(rule, patterns, seen[rule.where]):
                        yield rule.code.found(" | ".join(quotes) + name, rule.hits, kind=rule.kind)

    def _in_mail(self, message: Message) -> list[Finding]:
        found = []
        seen: dict[str, bytes] = {}
        for place, prefilter in self._prefilters.items():
            if not (texts := _texts_at(place, message)):
                continue
            for rule, patterns in prefilter.candidates("".join(texts)):
                if _is_exempt(rule, message):
                    continue
                if (where := rule.where) not in seen:
                    seen[where] = _as_matched(where, _texts_at(where, message))
                if seen[where] and (quotes := _quotes(rule, patterns, seen[where])):
                    found.append(rule.code.found(" | ".join(quotes), rule.hits, kind=rule.kind))
        return found


def _is_exempt(rule: Rule, message: Message) -> bool:
    return not message.headers.by_name.keys().isdisjoint(rule.unless_header)


def _quotes(rule: Rule, patterns: Sequence[str], text: bytes) -> list[str]:
    """The words that made the rule fire; none if it does not."""
    quotes: list[str] = []
    for tried, pattern in enumerate(patterns):
        if len(quotes) + len(patterns) - tried < rule.at_least:
            break
        if (words := _first_match(pattern, rule.unless_near, text)) is not None:
            quotes.append(words[: 4 * _QUOTED].decode(errors="ignore")[:_QUOTED].strip())
            if len(quotes) == rule.at_least:
                return [] if rule.unless and compiled(rule.unless).search(text) else quotes
    return []


def _first_match(pattern: str, unless_near: str | None, text: bytes) -> bytes | None:
    for number, match in enumerate(compiled(pattern).finditer(text)):
        beside = text[max(0, match.start() - _NEAR_BYTES) : match.end() + _NEAR_BYTES]
        if not unless_near or number >= _MAX_VOIDED or not compiled(unless_near).search(beside):
            return bytes(match[0])
    return None


def check_rules(rules: Sequence[Rule]) -> None:
    """Refuse rules that share a code, or that fail their own examples."""
    uses = Counter(rule.code.name for rule in rules)
    for rule in reversed(rules):
        if uses[rule.code.name] > 1:
            raise InputError(f"{rule.origin}: another rule has the code {rule.code.name}")
        for examples, fires in ((rule.matches, True), (rule.passes, False)):
            for example in examples:
                text = example if rule.where == "url" else normalise(example).text
                if bool(_quotes(rule, rule.patterns, _as_matched(rule.where, [text]))) != fires:
                    does = "does not match" if fires else "matches"
                    raise InputError(f"{rule.origin}: {rule.code.name} {does} {example!r}")


def _texts_at(place: str, message: Message) -> Sequence[str]:
    if place == "text":
        return message.normal_subject, message.normal_text
    if place == "subject":
        return [message.normal_subject]
    if place == "body":
        return [message.normal_text]
    if place == "url":
        return [link.href for link in message.links]
    if place == "filename":
        return [normalise(name).text for part in message.attachments for name in part.names]
    if (field := place.removeprefix(HEADER)) in message.headers.by_name:
        return [normalise(value).text for value in message.headers.get_all(field)]
    return ()


def _as_matched(place: str, texts: Sequence[str]) -> bytes:
    """What the patterns see: each text on a line of its own, with single spaces."""
    if place != "url":
        texts = [_SPACE_IN_CHINESE.sub("", " ".join(text.split())) for text in texts]
    return "\n".join(texts).encode()
