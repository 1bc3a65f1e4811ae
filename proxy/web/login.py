"""The pages that need no account and have no API route: signing in and out, and the language."""

from http import HTTPStatus

from fastapi import FastAPI
from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response

from proxy.i18n import N_
from proxy.store import accounts, audit
from proxy.store.accounts import Role
from proxy.times import DAY
from proxy.web import refusals
from proxy.web.caller import LANGUAGE_COOKIE, caller_of, language_of, local_url, set_cookie
from proxy.web.identity import BrowserSession, Identities
from proxy.web.refusals import Refusal
from proxy.web.rendering import as_page, go_to

_HOMES = {
    Role.ADMIN: "/overview",
    Role.DOMAIN_ADMIN: "/messages",
    Role.USER: "/messages",
    Role.GUEST: "/logs",
}
_YEAR = 365 * DAY


def add_to(app: FastAPI) -> None:
    for method, path, endpoint in (
        ("GET", "/", _home),
        ("GET", "/sign-in", _sign_in_form),
        ("POST", "/sign-in", _sign_in),
        ("POST", "/sign-out", _sign_out),
        ("POST", "/language", _choose_language),
    ):
        app.add_route(path, endpoint, methods=[method], include_in_schema=False)


async def _home(request: Request) -> Response:
    account = caller_of(request).account
    return go_to(_HOMES[account.role] if account else "/sign-in")


async def _sign_in_form(request: Request) -> Response:
    back = local_url(request.query_params.get("back"))
    if caller_of(request).account:
        return go_to(back)
    site = request.app.state.site
    unused = site.settings.web.needs_first_account and not await accounts.any_exist(site.store)
    return as_page(request, "sign_in.html", back=back, name="", reason=None, unused=unused)


async def _sign_in(request: Request) -> Response:
    caller, site = caller_of(request), request.app.state.site
    identities = Identities(site)
    form = await checked_form(request)
    name, back = str(form.get("name", "")), local_url(form.get("back"))
    try:
        account = await identities.by_password(name, str(form.get("password", "")), caller.client)
        if not account:
            raise Refusal(HTTPStatus.FORBIDDEN, N_("The name or the password is wrong."))
    except Refusal as refusal:
        status, reason = refusals.explain(refusal)
        values = {"back": back, "name": name, "reason": reason, "unused": False}
        return as_page(request, "sign_in.html", status, **values)
    # A new secret, so that a cookie planted beforehand is worth nothing.
    caller.session = await identities.sign_in(account)
    await audit.record(site.store, account.name, N_("Signed in"), client=caller.client)
    return go_to(back)


async def _sign_out(request: Request) -> Response:
    caller = caller_of(request)
    await checked_form(request)
    assert caller.session
    await accounts.close_session(request.app.state.site.store, caller.session.digest)
    caller.session = BrowserSession.new()
    return go_to("/sign-in")


async def _choose_language(request: Request) -> Response:
    form = await checked_form(request)
    language = language_of(str(form.get("language")))
    response = go_to(local_url(form.get("back")))
    response.headers["Set-Cookie"] = set_cookie(
        caller_of(request), LANGUAGE_COOKIE, language, _YEAR
    )
    return response


async def checked_form(request: Request) -> FormData:
    form, session = await request.form(max_files=0), caller_of(request).session
    assert session
    session.check_form(form.get("csrf"))
    return form
