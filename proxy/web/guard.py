"""What every request passes first: who is asking, how much they may send, and safe headers."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from http import HTTPStatus

import structlog
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from proxy.stages.base import Site
from proxy.store import owners
from proxy.store.accounts import Role
from proxy.store.users import Profile
from proxy.web import refusals, rendering
from proxy.web.caller import SESSION_COOKIE, Caller, is_api, language_of, set_cookie
from proxy.web.identity import BrowserSession, Identities
from proxy.web.refusals import Refusal

_STRANGER_BYTES = 8 * 1024
_FORM_BYTES = 2 * 1024 * 1024
_UPLOAD_SECONDS = 600

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
        "frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-DNS-Prefetch-Control": "off",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}

log = structlog.get_logger()


@dataclass(frozen=True)
class Guard:
    """ASGI middleware. It runs before routing, so that a stranger's upload is never read."""

    app: ASGIApp
    site: Site
    profile_of: Callable[[str], Awaitable[Profile]]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        caller = request.state.caller = Caller.stranger(request, self.site.settings)
        answered = False

        async def send_safely(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                _add_headers(MutableHeaders(scope=message), request, caller)
            await send(message)

        try:
            if not scope["path"].startswith("/static/"):
                await self._identify(request, caller)
            await self.app(scope, _limited(request, receive, self._limit(request)), send_safely)
        except ClientDisconnect:
            pass
        except Exception as error:
            if not isinstance(error, refusals.EXPECTED):
                log.error("request failed", path=scope["path"], exc_info=True)
            if not answered:
                await rendering.refusal(request, error)(scope, receive, send_safely)

    async def _identify(self, request: Request, caller: Caller) -> None:
        """Find the account. The API ignores cookies, so that no web page can forge a call."""
        identities = Identities(self.site)
        if is_api(request):
            scheme, _, token = request.headers.get("Authorization", "").partition(" ")
            if scheme.lower() == "bearer":
                caller.account = await identities.by_token(token.strip())
        elif secret := request.cookies.get(SESSION_COOKIE):
            caller.session = BrowserSession(secret)
            caller.account = await identities.by_session(caller.session)
        else:
            caller.session = BrowserSession.new()
        if caller.account and caller.account.role is not Role.GUEST:
            # A new account must affect who owns which mail at once, before the next refresh.
            site = self.site
            user = await owners.current_user(site.store, site.local_users, caller.account.name)
            if chosen := (await self.profile_of(user)).language:
                caller.language, caller.language_is_set = language_of(chosen), True

    def _limit(self, request: Request) -> float:
        if not request.state.caller.account:
            return _STRANGER_BYTES
        # Only a file is spooled to disk; any other body is parsed in memory, on the loop.
        with_file = request.headers.get("Content-Type", "").lower().startswith("multipart/")
        return self.site.settings.web.upload_megabytes * 2**20 if with_file else _FORM_BYTES


def _limited(request: Request, receive: Receive, limit: float) -> Receive:
    declared = request.headers.get("Content-Length", "")
    too_large = declared.isdecimal() and float(declared) > limit
    deadline = asyncio.get_running_loop().time() + _UPLOAD_SECONDS
    received = 0

    async def receive_within_limit() -> Message:
        nonlocal received
        if not too_large:
            try:
                async with asyncio.timeout_at(deadline):
                    message = await receive()
            except TimeoutError:
                raise Refusal(HTTPStatus.REQUEST_TIMEOUT) from None
            received += len(message.get("body", b""))
            if received <= limit:
                return message
        signed_in = request.state.caller.account
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE if signed_in else HTTPStatus.UNAUTHORIZED)

    return receive_within_limit


def _add_headers(headers: MutableHeaders, request: Request, caller: Caller) -> None:
    if request.scope["path"].startswith("/static/"):
        headers["Cache-Control"] = "no-cache"
    for name, value in _HEADERS.items():
        headers.setdefault(name, value)
    if caller.session and caller.session.secret != request.cookies.get(SESSION_COOKIE):
        headers.append("Set-Cookie", set_cookie(caller, SESSION_COOKIE, caller.session.secret))
