"""Check a mail: the analysis that checkspam@ would mail back."""

from proxy.responder.explanation import Explanations, check_mail
from proxy.web.access import WITH_MAIL, Visit
from proxy.web.pasted import PastedMail
from proxy.web.routing import Routes

routes = Routes()


@routes.page("/check", WITH_MAIL, "check.html")
async def show_check_form(visit: Visit) -> Explanations:
    """Always empty: POST a mail to the same path."""
    return Explanations((), 0)


@routes.trial("/check", WITH_MAIL, "check.html")
async def check_a_mail(visit: Visit, given: PastedMail) -> Explanations:
    """The mail is neither learnt nor kept."""
    return await check_mail(
        visit.pipeline, await given.as_given(), visit.mail_owner, visit.language
    )
