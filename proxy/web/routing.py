"""Gives one function both its page, at PATH, and its API route, at /api/PATH.

The function takes the `RequestContext`, the parameters in its path, and perhaps `params: Params`.
It returns a dataclass, which a template shows as `page` and the API sends as JSON.
"""

import inspect
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar, get_args, get_origin

from fastapi import Depends, FastAPI, Form, Query
from fastapi.security import HTTPBearer
from pydantic import SecretStr, ValidationError
from starlette.datastructures import ImmutableMultiDict, UploadFile
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from proxy.errors import InputError, TemporaryError
from proxy.store import accounts, audit
from proxy.store.accounts import Role
from proxy.web import refusals, rendering
from proxy.web.access import RequestContext, admit
from proxy.web.caller import API, caller_of, local_url
from proxy.web.forms import Changed, Done, Params, Upload
from proxy.web.identity import BrowserSession

Work = Callable[..., Awaitable[Any]]
Fields = ImmutableMultiDict[str, Any]
W = TypeVar("W", bound=Work)

_MAX_FIELD = 2 * 1024 * 1024
_MAX_KEPT_FIELD = 200_000
_bearer = HTTPBearer(auto_error=False, description="From `checkspam accounts token`.")


@dataclass(frozen=True, slots=True)
class Problem:
    error: str


@dataclass(frozen=True)
class Route:
    """A view function, with its path, the roles that may call it, and its template."""

    method: str
    path: str
    roles: Collection[Role]
    work: Work
    template: str | None
    audited_as: str | None

    @property
    def model(self) -> type[Params] | None:
        return self.work.__annotations__.get("params")

    def add_to(self, app: FastAPI, tag: str) -> None:
        result, roles = self.work.__annotations__["return"], ", ".join(self.roles)
        app.add_route(self.path, self._serve_page, methods=[self.method], include_in_schema=False)
        app.add_api_route(
            API + self.path,
            self._api_endpoint(),
            methods=[self.method],
            name=self.work.__name__,
            operation_id=self.work.__name__,
            description=f"{inspect.getdoc(self.work) or ''}\n\nFor: {roles}.".strip(),
            tags=[tag],
            response_model=None if result is Response else result,
            response_class=Response if result is Response else JSONResponse,
            responses={"4XX": {"model": Problem}, "503": {"model": Problem}},
            dependencies=[Depends(_bearer)],
        )

    async def _carry_out(self, ctx: RequestContext, arguments: dict[str, Any]) -> Any:
        result = await self.work(ctx, **arguments)
        if self.audited_as:
            detail = _described(arguments, result)
            await audit.record(ctx.store, ctx.account.name, self.audited_as, detail, ctx.client)
        return result

    def _api_endpoint(self) -> Work:
        async def admitted(request: Request) -> RequestContext:
            ctx = admit(request, self.roles)
            self._check_body_type(request)
            return ctx

        async def endpoint(ctx: RequestContext, **arguments: Any) -> Response:
            result = await self._carry_out(ctx, arguments)
            return result if isinstance(result, Response) else rendering.as_json(result)

        sources: dict[str, Any] = {"ctx": Annotated[RequestContext, Depends(admitted)]}
        if self.model and self.method == "GET":
            sources["params"] = Annotated[self.model, Query()]
        elif self.model and issubclass(self.model, Upload):
            sources["params"] = Annotated[self.model, Form(media_type="multipart/form-data")]
        parameters = [
            parameter.replace(annotation=sources.get(name, parameter.annotation))
            for name, parameter in inspect.signature(self.work).parameters.items()
        ]
        endpoint.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return endpoint

    def _check_body_type(self, request: Request) -> None:
        """Refuse a wrong Content-Type. With `curl -d`, the fields would seem to be missing."""
        if self.method == "GET" or not self.model:
            return
        declared = request.headers.get("Content-Type", "").lower()
        if issubclass(self.model, Upload):
            if "form" not in declared:
                raise InputError("send the fields as multipart/form-data")
        elif "json" not in declared:
            raise InputError("send the fields as JSON, with Content-Type: application/json")

    async def _serve_page(self, request: Request) -> Response:
        ctx, session = admit(request, self.roles), caller_of(request).session
        assert session
        if self.method == "GET":
            return await self._answer_get(request, ctx, session)
        return await self._answer_post(request, ctx, session)

    async def _answer_get(
        self, request: Request, ctx: RequestContext, session: BrowserSession
    ) -> Response:
        query = request.query_params
        try:
            result = await self._carry_out(ctx, self._arguments(request, query))
        except (InputError, ValidationError) as error:
            if not query or not self.template:
                raise
            # The page without its query, so that the person can mend what they typed.
            await accounts.leave_notice(ctx.store, session.digest, self._failure(ctx, error, query))
            return rendering.go_to(local_url(request.scope["path"]))
        if isinstance(result, Response):
            return result
        notice = await accounts.take_notice(ctx.store, session.digest)
        return self._show(request, ctx, result, notice, notice["posted"] if notice else {})

    async def _answer_post(
        self, request: Request, ctx: RequestContext, session: BrowserSession
    ) -> Response:
        async with request.form(max_files=20, max_part_size=_MAX_FIELD) as form:
            session.check_form(form.get("csrf"))
            back = local_url(form.get("back"))
            try:
                result = await self._carry_out(ctx, self._arguments(request, form))
            except (InputError, TemporaryError, ValidationError) as error:
                notice = self._failure(ctx, error, form)
            else:
                if self.template:
                    return self._show(request, ctx, result, None, dict(form))
                back = result.location or back
                notice = {"message": result.message, "problems": result.problems, "posted": {}}
        await accounts.leave_notice(ctx.store, session.digest, notice)
        return rendering.go_to(back)

    def _show(
        self, request: Request, ctx: RequestContext, page: Any, notice: Any, posted: Any
    ) -> Response:
        values = {"ctx": ctx, "page": page, "notice": notice, "posted": posted}
        return rendering.as_page(request, str(self.template), **values)

    def _arguments(self, request: Request, fields: Fields) -> dict[str, Any]:
        if not self.model:
            return dict(request.path_params)
        values: dict[str, Any] = {}
        for name, declared in self.model.model_fields.items():
            # A browser sends each field that was left empty, a file field too.
            filled = [v for v in fields.getlist(name) if getattr(v, "filename", v)]
            if get_origin(declared.annotation) is list and name in fields:
                values[name] = filled
            elif filled:
                values[name] = filled[-1]
            elif name in fields and not declared.is_required():
                values[name] = declared.default
        return {**request.path_params, "params": self.model.model_validate(values)}

    def _failure(self, ctx: RequestContext, error: Exception, form: Fields) -> dict[str, Any]:
        """Build the notice for an error, with what was typed into the form, except passwords."""
        declared = self.model.model_fields if self.model else {}
        kinds = {
            name: (each.annotation, *get_args(each.annotation)) for name, each in declared.items()
        }
        typed = {
            name: value[:_MAX_KEPT_FIELD]
            for name, value in form.items()
            if isinstance(value, str) and name in kinds and SecretStr not in kinds[name]
        }
        return {
            "message": "",
            "problems": [ctx.say(refusals.explain(error)[1])],
            "posted": typed,
        }


class Routes(list[Route]):
    """The routes of one module, which its decorators collect."""

    def page(self, path: str, roles: Collection[Role], template: str | None) -> Callable[[W], W]:
        """A GET, which changes nothing. Without a template the function makes the response."""
        return self._adding("GET", path, roles, template, None)

    def change(
        self, path: str, roles: Collection[Role], audited_as: str, template: str | None = None
    ) -> Callable[[W], W]:
        """A POST that is audited. Without a template it returns `Done`, and the page goes back."""
        return self._adding("POST", path, roles, template, audited_as)

    def trial(self, path: str, roles: Collection[Role], template: str) -> Callable[[W], W]:
        """A POST that changes nothing."""
        return self._adding("POST", path, roles, template, None)

    def _adding(
        self,
        method: str,
        path: str,
        roles: Collection[Role],
        template: str | None,
        audited_as: str | None,
    ) -> Callable[[W], W]:
        def add(work: W) -> W:
            self.append(Route(method, path, roles, work, template, audited_as))
            return work

        return add


def _described(arguments: dict[str, Any], result: object) -> str:
    if isinstance(result, Changed):
        return ", ".join(result.changes)
    values = {**arguments, **dict(arguments.get("params", {}))}
    values.pop("params", None)
    if isinstance(result, Done):
        values["failed"] = result.problems
    parts = []
    for name, value in values.items():
        items = value if isinstance(value, list) else [value]
        told = (
            item for item in items if item not in (None, "") and not isinstance(item, SecretStr)
        )
        if text := ", ".join(str(i.filename if isinstance(i, UploadFile) else i) for i in told):
            parts.append(f"{name}={text}")
    return " ".join(parts)
