"""Turns a result into a page or into JSON. Whatever text is in it stays text."""

import time
from collections.abc import Collection, Iterable
from datetime import date, datetime
from functools import cache, partial
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from pydantic_core import to_jsonable_python
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from proxy.i18n import Language
from proxy.i18n.phrases import say
from proxy.operations.policy import as_text
from proxy.printable import json_line, printable_lines
from proxy.web import refusals, wording
from proxy.web.caller import caller_of, is_api


def as_json(value: object, status: int = HTTPStatus.OK) -> Response:
    return Response(json_line(value, _plain), status, media_type="application/json")


def as_page(
    request: Request, template: str, status: int = HTTPStatus.OK, **values: Any
) -> Response:
    caller, path, query = caller_of(request), quote(request.scope["path"]), request.query_params
    usual = {
        "reader": caller,  # In a macro, Jinja has its own `caller`.
        "path": path,
        "here": _url(path, **query) if request.method == "GET" else "/",
        "query": query,
        "varied": partial(_url, path, **query),
        "notice": None,
        "posted": {},
    }
    text = _templates(caller.language).get_template(template).render(usual | values)
    return Response(text, status, media_type="text/html")


def go_to(url: str) -> Response:
    return RedirectResponse(url, HTTPStatus.SEE_OTHER)


def refusal(request: Request, error: Exception) -> Response:
    status, sentence = refusals.explain(error)
    text = say(caller_of(request).language, sentence)
    if is_api(request):
        response = as_json({"error": text}, status)
        if status == HTTPStatus.UNAUTHORIZED:
            response.headers["WWW-Authenticate"] = "Bearer"
        return response
    if status != HTTPStatus.UNAUTHORIZED:
        return as_page(request, "refused.html", status, reason=text)
    wanted = _url(quote(request.scope["path"]), **request.query_params)
    return go_to(_url("/sign-in", back=wanted if request.method == "GET" else None))


@cache
def _templates(language: Language) -> Environment:
    environment = Environment(
        loader=PackageLoader("proxy.web"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_harmless,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {
        "_": partial(say, language),
        "url": _url,
        "words": wording,
        "time_zone": partial(time.strftime, "%Z"),
        "chart_top": _chart_top,
    }
    environment.filters |= {
        "moment": _moment,
        "count": "{:,}".format,
        "points": _points,
        "size": _size,
        "setting": as_text,
        "percent": "{:.0%}".format,
        "segment": partial(quote, safe="", errors="replace"),
    }
    return environment


def _harmless(value: object) -> object:
    if isinstance(value, str) and not isinstance(value, Markup):
        return printable_lines(value, "\ufffd")
    return "" if value is None else value


def _plain(value: Any) -> Any:
    if fields := getattr(value, "__dataclass_fields__", None):
        return {name: getattr(value, name) for name in fields}
    return to_jsonable_python(value)


def _url(path: str, /, **query: object) -> str:
    params = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(params, errors='replace')}" if params else path


def _moment(seconds: float, form: str = "") -> str:
    """Format a time in the server's zone, like Postfix's log. Today's date is left out."""
    moment = datetime.fromtimestamp(seconds)
    usual = "%H:%M" if moment.date() == date.today() else "%Y-%m-%d %H:%M"
    return time.strftime(form or usual, time.localtime(seconds))


def _points(value: float, signed: bool = False) -> str:
    rounded = round(value, 2) or 0.0
    return format(rounded, "+.2f" if signed and rounded else ".2f").replace("-", "−")


def _size(count: int) -> str:
    return f"{count / 2**20:.1f} MB" if count >= 2**20 else f"{max(count / 2**10, 0.1):.1f} KB"


def _chart_top(periods: Iterable[Any], keys: Collection[str]) -> int:
    """A round and even number that no bar is above."""
    highest = max(sum(period.totals[key] for key in keys) for period in periods)
    unit = 10 ** max(len(str(highest)) - 2, 0)
    steps = (2, 4, 6, 8, 10, 12, 16, 20, 30, 40, 50, 60, 80, 100)
    return next(int(step * unit) for step in steps if step * unit >= highest)
