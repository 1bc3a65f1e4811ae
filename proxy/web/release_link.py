"""The page behind a link in the quarantine summary. It needs no account."""

from http import HTTPStatus

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import Response

from proxy.delivery import release
from proxy.i18n import N_
from proxy.store import audit, owners, quarantine, release_links
from proxy.store.quarantine import HeldMail
from proxy.web.caller import caller_of
from proxy.web.login import checked_form
from proxy.web.refusals import Refusal
from proxy.web.rendering import as_page

_GONE = N_(
    "This link does not work any more. The mail was released or deleted, or the link is old."
)


def add_to(app: FastAPI) -> None:
    for method, endpoint in (("GET", _ask_to_confirm), ("POST", _release)):
        app.add_route("/release", endpoint, methods=[method], include_in_schema=False)


async def _ask_to_confirm(request: Request) -> Response:
    """This changes nothing, since mail programs and virus scanners open links unasked."""
    token = request.query_params.get("token", "")
    mail, owner = await _linked_mail(request, token)
    return as_page(request, "release_link.html", mail=mail, owner=owner, token=token)


async def _release(request: Request) -> Response:
    site, form = request.app.state.site, await checked_form(request)
    mail, owner = await _linked_mail(request, str(form.get("token", "")))
    await release.release(site.store, site.settings, mail.id, owner=owner)
    action = N_("Released held mail by a link in the summary")
    await audit.record(site.store, owner, action, f"ids={mail.id}", caller_of(request).client)
    return as_page(request, "release_link.html", mail=mail, owner=owner, token=None)


async def _linked_mail(request: Request, token: str) -> tuple[HeldMail, str]:
    site = request.app.state.site
    if site.settings.summary.has_release_links and (
        link := await release_links.find(site.store, token.strip())
    ):
        mail_id, owner = link
        await owners.current_user(site.store, site.local_users, owner)
        mail = await quarantine.get(site.store, mail_id, owner)
        if mail and mail.is_free_to_release:
            return mail, owner
    raise Refusal(HTTPStatus.NOT_FOUND, _GONE)
