"""Mail in a script in which its recipient gets no good mail."""

from collections.abc import Iterable, Sequence

from proxy.classifiers.scripts import UNWRITTEN, scripts_of_languages
from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.stages import provenance
from proxy.stages.base import Case
from proxy.stages.learning import LearningStage, features_of
from proxy.store.users import Profile

SCRIPT_UNEXPECTED = Code(
    "SCRIPT_UNEXPECTED",
    N_("It is not written in any of the languages in which good mail is expected here."),
    estimate=0.97,
    measurable=False,
    excused_by=provenance.KNOWN_SENDER,
)
SCRIPT_ONLY_SPAM = Code(
    "SCRIPT_ONLY_SPAM",
    N_("In this writing system, this site has learnt much spam and no good mail."),
    estimate=0.97,
    measurable=False,
    excused_by=provenance.KNOWN_SENDER,
)


class ScriptsStage(LearningStage):
    """Compares a mail's script with `languages` or, where that is unset, with the learnt mail.

    It gives one hit at most, so that alone it makes a mail gray.
    """

    name = "scripts"
    codes = (SCRIPT_UNEXPECTED, SCRIPT_ONLY_SPAM)

    def inspect(self, case: Case) -> Iterable[Finding]:
        return self._findings(case, case.policy_of(None).languages)

    async def personalise(
        self, case: Case, user: Profile, findings: Sequence[Finding]
    ) -> Iterable[Finding]:
        found = self._findings(case, case.policy_of(user).languages)
        if found and found[0].code is SCRIPT_ONLY_SPAM:
            own = await self.site.personal_models.of(user.owner)
            if own and own.has_good_mail(features_of(case).script):
                return []
        return found

    def _findings(self, case: Case, languages: tuple[str, ...]) -> list[Finding]:
        script = features_of(case).script
        if script == UNWRITTEN or case.origin.own_user:
            return []
        if languages:
            expected = script in scripts_of_languages(languages)
            return [] if expected else [SCRIPT_UNEXPECTED.found(script)]
        only_spam = script in self.site.model.class_counts.only_spam
        return [SCRIPT_ONLY_SPAM.found(script)] if only_spam else []
