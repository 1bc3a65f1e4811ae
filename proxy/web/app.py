"""Puts the console together."""

from importlib.metadata import version

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import Response
from starlette.staticfiles import StaticFiles

from proxy.pipeline.runner import Pipeline
from proxy.web import login, refusals, release_link, rendering
from proxy.web.caller import API
from proxy.web.guard import Guard
from proxy.web.views import (
    accounts,
    check,
    lists,
    log_rules,
    logs,
    messages,
    outgoing,
    overview,
    policy,
    preferences,
    quality,
    quarantine,
    rules,
    teach,
)

VIEWS = {
    "Overview": overview.routes,
    "History": messages.routes,
    "Quarantine": quarantine.routes,
    "Outgoing mail": outgoing.routes,
    "Check a mail": check.routes,
    "Lists": lists.routes,
    "Policy": policy.routes,
    "Mail rules": rules.routes,
    "Log rules": log_rules.routes,
    "Quality": quality.routes,
    "Teach": teach.routes,
    "Logs": logs.routes,
    "Preferences": preferences.routes,
    "Accounts": accounts.routes,
}

_DESCRIPTION = (
    "Each page and form of the console has its route here, at the same path under /api. "
    "Times are seconds since the epoch."
)


def create_app(pipeline: Pipeline) -> FastAPI:
    app = FastAPI(
        title="checkspam",
        description=_DESCRIPTION,
        version=version("checkspam"),
        openapi_url=f"{API}/openapi.json",
        docs_url=None,  # FastAPI's viewers load their script from other sites.
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers=dict.fromkeys(refusals.EXPECTED, _refuse),
    )
    app.state.pipeline, app.state.site = pipeline, pipeline.site
    app.add_middleware(Guard, site=pipeline.site, profile_of=pipeline.profile)
    app.mount("/static", StaticFiles(packages=[("proxy.web", "static")]))
    login.add_to(app)
    release_link.add_to(app)
    for tag, routes in VIEWS.items():
        for route in routes:
            route.add_to(app, tag)
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    return rendering.refusal(request, error)
