"""The ways in which a request is refused, and the one place that gives each its HTTP status."""

from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from proxy.errors import InputError, TemporaryError
from proxy.i18n import N_

EXPECTED = (HTTPException, InputError, TemporaryError, ValidationError, RequestValidationError)

_SENTENCES: dict[int, str] = {
    HTTPStatus.UNAUTHORIZED: N_("Sign in, or send a valid API token."),
    HTTPStatus.FORBIDDEN: N_("Your account may not do this."),
    HTTPStatus.NOT_FOUND: N_("There is nothing here. It may have expired, or been deleted."),
    HTTPStatus.METHOD_NOT_ALLOWED: N_("This address cannot be opened in that way."),
    HTTPStatus.REQUEST_TIMEOUT: N_("The upload took too long."),
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE: N_("That is larger than this console accepts."),
    HTTPStatus.TOO_MANY_REQUESTS: N_("Too many attempts. Try again in 15 minutes."),
}


class Refusal(HTTPException):
    """Without a sentence of its own, it gets the usual one for its status."""

    def __init__(self, status: HTTPStatus, sentence: str | None = None) -> None:
        super().__init__(status, sentence)


def explain(error: Exception) -> tuple[int, str]:
    """The status, and a sentence that the catalogues may know."""
    if isinstance(error, HTTPException):
        status = error.status_code
        bare = error.detail == HTTPStatus(status).phrase
        return status, _SENTENCES.get(status, error.detail) if bare else error.detail
    if isinstance(error, ValidationError | RequestValidationError):
        return HTTPStatus.BAD_REQUEST, "; ".join(map(_fault, error.errors()[:5]))
    if isinstance(error, InputError):
        return HTTPStatus.BAD_REQUEST, str(error)
    if isinstance(error, TemporaryError):
        return HTTPStatus.SERVICE_UNAVAILABLE, str(error)
    return HTTPStatus.INTERNAL_SERVER_ERROR, N_("Something went wrong. The console's log has more.")


def _fault(fault: Any) -> str:
    """Names the field, and never repeats its value, which may be a password."""
    names = [part for part in fault["loc"] if isinstance(part, str)]
    cause = "there is no such field" if fault["type"] == "extra_forbidden" else str(fault["msg"])
    return f"{names[-1][:40]}: {cause}" if names else cause
