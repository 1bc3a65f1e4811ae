"""What we know of whoever sent a request, signed in or not."""

import re
from contextlib import suppress
from dataclasses import dataclass

from starlette.requests import Request

from proxy.i18n import Language
from proxy.settings import Settings
from proxy.store.accounts import Account
from proxy.web.identity import BrowserSession

API = "/api"
SESSION_COOKIE = "checkspam_session"
LANGUAGE_COOKIE = "checkspam_language"

_TRADITIONAL_REGIONS = {"tw", "hk", "mo"}
_WISH = re.compile(r"([a-z][a-z0-9_-]*)\s*(?:;\s*q=([01](?:\.\d*)?))?")
# Browsers read `//host` and `/\host` as another site, and drop tabs and line ends first.
_LOCAL_URL = re.compile(r"/(?![/\\])[!-~]*")


@dataclass(slots=True)
class Caller:
    """The client of a request: its address, language, and any account and session."""

    client: str
    over_tls: bool
    language: Language
    language_is_set: bool = False
    """Their own settings name the language, whatever the browser says."""
    account: Account | None = None
    session: BrowserSession | None = None
    """None on the API."""

    @classmethod
    def stranger(cls, request: Request, settings: Settings) -> "Caller":
        wishes = request.cookies.get(LANGUAGE_COOKIE) or request.headers.get("Accept-Language", "")
        return cls(
            client=request.client.host if request.client else "",
            over_tls=request.scope["scheme"] == "https",
            language=language_of(wishes, Language(settings.language)),
        )


def caller_of(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


def is_api(request: Request) -> bool:
    return bool(request.scope["path"].startswith(API + "/"))


def language_of(wishes: str, otherwise: Language = Language.ENGLISH) -> Language:
    """The best of ours for an Accept-Language (RFC 9110, 12.5.4), or for one tag."""
    ranked = [(float(q or 1), tag) for tag, q in _WISH.findall(wishes[:500].lower())]
    for quality, tag in sorted(ranked, key=lambda wish: -wish[0]):
        language, *rest = re.split("[-_]", tag)
        if quality and language == "zh":
            by_region = "hans" not in rest and _TRADITIONAL_REGIONS.intersection(rest)
            return Language.TRADITIONAL if "hant" in rest or by_region else Language.SIMPLIFIED
        with suppress(ValueError):
            if quality:
                return Language(language)
    return otherwise


def local_url(text: object) -> str:
    """Return the URL if it is a path on this site, and else `/`."""
    return text if isinstance(text, str) and _LOCAL_URL.fullmatch(text) else "/"


def set_cookie(caller: Caller, name: str, value: str, seconds: int | None = None) -> str:
    # Lax, so that a link in the quarantine summary finds its reader signed in.
    parts = [f"{name}={value}", "Path=/", "HttpOnly", "SameSite=Lax"]
    parts += ["Secure"] if caller.over_tls else []
    parts += [f"Max-Age={seconds}"] if seconds else []
    return "; ".join(parts)
