"""Check a mail: the analysis that checkspam@ would mail back."""

from proxy.responder.explanation import Explanations, check_mail
from proxy.web.access import WITH_MAIL, RequestContext
from proxy.web.pasted import PastedMail
from proxy.web.routing import Routes

routes = Routes()


@routes.page("/check", WITH_MAIL, "check.html")
async def show_check_form(ctx: RequestContext) -> Explanations:
    """Return an empty answer. POST a mail to the same path to check it."""
    return Explanations((), 0)


@routes.trial("/check", WITH_MAIL, "check.html")
async def check_a_mail(ctx: RequestContext, params: PastedMail) -> Explanations:
    """Analyse a mail. It is neither learnt nor kept."""
    return await check_mail(ctx.pipeline, await params.as_given(), ctx.mail_owner, ctx.language)
