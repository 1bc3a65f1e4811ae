"""Where a link really leads, as far as the link itself says. Nothing is fetched."""

import base64
import re
from functools import cache
from typing import NamedTuple
from urllib.parse import unquote

from proxy.mail.urls import Url, split_url
from proxy.stages.reputation.hosts import DomainTable, cached_by_host
from proxy.stages.reputation.services import service_data

_MAX_LAYERS = 5
_MAX_LENGTH = 8000
_MAX_PARAMETERS = 20
# Proofpoint's third form and Check Point set the address between underscores. Cisco appends it.
_IN_PATH = re.compile(
    r"/v\d/(?:r\d+/)?___?(https?:/.+?)___?[;.]|/[^/]+/(https?%3A%2F%2F[^/?]+)", re.IGNORECASE
)
_LIKELY_PAIR = re.compile(r"(?<![^&])[^&=]*+=(?:[hHwW/%]|a[1H])[^&]*+")
_WEB_ADDRESS = re.compile(r"(?:https?:)?//|www\.", re.IGNORECASE)
_BASE64_ADDRESS = re.compile(r"(?:a1)?(aHR0c[\w+/-]+)=*")  # "http", behind Bing's prefix or not


class Destination(NamedTuple):
    """Where a link leads once its wrappers and known redirects are taken off."""

    url: Url
    redirector: str = ""
    """The well-known site whose redirect page the link passes."""


def unwrap(url: Url) -> Destination:
    redirector = ""
    for _ in range(_MAX_LAYERS):
        parameter, pages = _role(url.host)
        if parameter is not None:
            inner = _unwrapped(url, parameter)
        elif page := next(filter(url.path.startswith, pages), None):
            redirector, inner = url.host, _redirected(url, page, pages[page])
        else:
            break
        if not inner or not (target := split_url(inner)).host:
            break
        url = target
    return Destination(url, redirector)


def addresses_in(query: str) -> dict[str, str]:
    """The parameters whose values are web addresses, plain or in base64."""
    found = {}
    for pair in _LIKELY_PAIR.findall(query, 0, _MAX_LENGTH)[:_MAX_PARAMETERS]:
        name, _, value = pair.partition("=")
        value = unquote(value)
        if _WEB_ADDRESS.match(value):
            found[name.lower()] = value
        elif encoded := _BASE64_ADDRESS.fullmatch(value):
            digits = encoded[1][: -1 if len(encoded[1]) % 4 == 1 else None]
            data = base64.urlsafe_b64decode(digits.encode("ascii", "replace") + b"===")
            found[name.lower()] = data.decode(errors="replace")
    return found


def _unwrapped(url: Url, parameter: str) -> str | None:
    query = url.query
    if url.path.startswith("/v2/url"):  # Proofpoint's second form has an escape of its own.
        query = query.replace("-", "%").replace("_", "/")
    if inner := addresses_in(query).get(parameter):
        return inner
    match = _IN_PATH.match(f"{url.path}?{url.query}#{url.fragment}"[:_MAX_LENGTH])
    return (match[1] or unquote(match[2])) if match else None


def _redirected(url: Url, page: str, parameters: str) -> str | None:
    if not parameters:
        return "https://" + unquote(url.path.removeprefix(page)).removeprefix("s/")
    found = addresses_in(url.query)
    return next((found[name] for name in parameters.split() if name in found), None)


@cached_by_host
def _role(host: str) -> tuple[str | None, dict[str, str]]:
    """The parameter in which this host wraps addresses, and its pages that redirect."""
    wrappers, redirectors = _tables()
    return next(iter(wrappers.find(host)), None), next(iter(redirectors.find(host)), {})


@cache
def _tables() -> tuple[DomainTable[str], DomainTable[dict[str, str]]]:
    data = service_data()
    redirectors = DomainTable(data["redirectors"].items(), any_country=True)
    return DomainTable(data["wrappers"].items()), redirectors
