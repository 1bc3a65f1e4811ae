"""The rules stage: regular expressions on header, subject, body, URL and file name."""

import asyncio
from collections.abc import Iterable
from functools import lru_cache

import structlog

from proxy.findings import Finding
from proxy.settings import Settings
from proxy.stages.base import Case, Site, Stage
from proxy.stages.rules.matcher import Matcher
from proxy.stages.rules.pack import Rule, compiled, shipped_rules
from proxy.stages.rules.prefilter import hyperscan_problem
from proxy.stages.rules.site import rules_from_files, site_rules, unknown_excuses
from proxy.store import rules as stored

log = structlog.get_logger()


class RulesStage(Stage):
    """Runs the shipped rules and the site's own."""

    name = "rules"
    codes = tuple(rule.code for rule in shipped_rules())
    quick = True
    topics = (stored.TOPIC,)

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._from_files = rules_from_files(site.settings)
        self._matcher = Matcher(())

    @classmethod
    def preload(cls, settings: Settings) -> None:
        rules = tuple(each.rule for each in rules_from_files(settings).values() if each.enabled)
        _matcher_for(rules)
        if problem := hyperscan_problem():
            log.warning("rules run on plain RE2, without Hyperscan", cause=problem)
        for rule in rules:
            for pattern in filter(None, (*rule.patterns, rule.unless, rule.unless_near)):
                # RE2 finds the start of a match with a second program, built when first needed.
                _ = compiled(pattern).reverseprogramsize

    async def refresh(self) -> None:
        rules = await site_rules(self.site.settings, self.site.store, self._from_files)
        # A rule that is already in place must not stop the mail, so it runs without that excuse.
        if own := [each.rule for each in rules if each.kept_in != "shipped"]:
            for problem in await asyncio.to_thread(list, unknown_excuses(own)):
                log.error("bad rule", error=problem)
        enabled = tuple(each.rule for each in rules if each.enabled)
        self._matcher = await asyncio.to_thread(_matcher_for, enabled)
        self.codes = tuple(rule.code for rule in enabled)

    def inspect(self, case: Case) -> Iterable[Finding]:
        return self._matcher.findings(case.message)


@lru_cache(maxsize=1)
def _matcher_for(rules: tuple[Rule, ...]) -> Matcher:
    """The cache lets the workers share the matcher that was compiled before they forked."""
    return Matcher(rules)
