"""The ways in which a request is refused, and the one place that gives each its HTTP status."""

from functools import reduce
from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from proxy.delivery.next_hop import NextHopUnavailable
from proxy.errors import InputError, TemporaryError
from proxy.i18n import N_
from proxy.i18n.phrases import Phrase
from proxy.store.database import StoreUnavailable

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
# What a person can get wrong in a form, by pydantic's name for it.
_FAULTS = {
    "missing": N_("it must be filled in"),
    "extra_forbidden": N_("there is no such field"),
    "int_parsing": N_("it should be a whole number"),
    "float_parsing": N_("it should be a number"),
    "greater_than_equal": N_("it should be at least {ge}"),
    "less_than_equal": N_("it should be at most {le}"),
    "string_too_long": N_("it should have at most {max_length} characters"),
    "date_from_datetime_parsing": N_("it should be a date such as 2026-03-01"),
}


class Refusal(HTTPException):
    """An HTTP error. Without a sentence of its own, it gets the usual one for its status."""

    def __init__(self, status: HTTPStatus, sentence: str | None = None) -> None:
        super().__init__(status, sentence)


def explain(error: Exception) -> tuple[int, str]:
    """Return an error's HTTP status, and a sentence that can be translated."""
    if isinstance(error, HTTPException):
        status = error.status_code
        bare = error.detail == HTTPStatus(status).phrase
        return status, _SENTENCES.get(status, error.detail) if bare else error.detail
    if isinstance(error, ValidationError | RequestValidationError):
        return HTTPStatus.BAD_REQUEST, reduce(_both, map(_fault, error.errors()[:5]))
    if isinstance(error, InputError):
        return HTTPStatus.BAD_REQUEST, str(error)
    if isinstance(error, NextHopUnavailable | StoreUnavailable):
        sentence = N_("A server that we need is out of order. Try again later. ({cause})")
        return HTTPStatus.SERVICE_UNAVAILABLE, Phrase(sentence, cause=str(error))
    if isinstance(error, TemporaryError):
        return HTTPStatus.SERVICE_UNAVAILABLE, str(error)
    return HTTPStatus.INTERNAL_SERVER_ERROR, N_("Something went wrong. The console's log has more.")


def _fault(fault: Any) -> str:
    """Describe a bad field by name. Its value is left out, since it may be a password."""
    names = [part for part in fault["loc"] if isinstance(part, str)]
    known = _FAULTS.get(fault["type"])
    cause = Phrase(known, **fault.get("ctx", {})) if known else str(fault["msg"])
    return Phrase("{field}: {cause}", field=names[-1][:40], cause=cause) if names else cause


def _both(first: str, second: str) -> str:
    return Phrase("{first}; {second}", first=first, second=second)
