"""What the client hears. This is the one place where advice and errors become answers."""

import json
import os
from http import HTTPStatus
from typing import Any

from proxy.check.request import BadRequest, Dialect, Request
from proxy.disposition import Action
from proxy.errors import InputError, TemporaryError
from proxy.filter.advice import Advice
from proxy.filter.edits import AddField, ChangeField
from proxy.findings import Reason, weightiest
from proxy.mail.wire import Content
from proxy.printable import printable
from proxy.reply import ascii_line

CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"

_PROTOCOLS = {
    Dialect.SPAMC: "SPAMD/1.1",
    Dialect.RSPAMC: "RSPAMD/1.3",
    Dialect.PIPE: "CHECKSPAM/1.0",
}
_ACTIONS = {Action.DELIVER: "no action", Action.TAG: "add header", Action.REJECT: "reject"}
_MAX_LINES = 40  # Exim reads 32 KB of an answer.
_MAX_TEXT = 200
_MAX_FIELD = 900  # Clients do not fold the fields that they add.


class NotFound(BadRequest):
    """There is no such verb or path."""


def pong(request: Request) -> Content:
    if request.dialect is Dialect.HTTP:
        return _http(HTTPStatus.OK, b"pong\r\n", "text/plain")
    return Content(f"{_PROTOCOLS[request.dialect].partition('/')[0]}/1.5 0 PONG\r\n".encode())


def told(done: str) -> Content:
    """The answer to TELL. `done` is DidSet or DidRemove."""
    return Content(_lines("SPAMD/1.1 0 EX_OK", f"{done}: local", "Content-length: 0", ""))


def for_error(request: Request | None, error: Exception) -> Content:
    """A failure of ours, on which the client keeps the mail; or else the client's own mistake."""
    # The text of an unexpected error may quote the mail, and an answer can reach the sender.
    is_expected = isinstance(error, BadRequest | InputError | TemporaryError)
    cause = ascii_line(str(error), _MAX_TEXT) if is_expected else "internal error in the filter"
    dialect = request.dialect if request else Dialect.SPAMC
    if dialect is Dialect.HTTP:
        return _http_error(error, cause)
    if isinstance(error, BadRequest):
        status = f"{os.EX_PROTOCOL} EX_PROTOCOL"
    elif isinstance(error, InputError):
        status = f"{os.EX_NOPERM} EX_NOPERM"
    else:
        # Exim defers on this. On the action `soft reject` it would accept the mail.
        status = f"{os.EX_TEMPFAIL} EX_TEMPFAIL"
    # spamc ignores the status. With an empty line after it, it would report a failed TELL as done.
    return Content(_lines(f"{_PROTOCOLS[dialect]} {status} {cause}"))


def for_spamc(request: Request, advice: Advice, body: Content) -> Content:
    """`body` is the report, or the marked mail."""
    score, threshold = _numbers(advice)
    head = [f"{_PROTOCOLS[request.dialect]} 0 EX_OK"]
    # spamc needs the length, and Exim, which speaks 1.2, defers the mail if there is one.
    if request.dialect is Dialect.PIPE or request.version >= (1, 3):
        head.append(f"Content-length: {len(body)}")
    if request.dialect is Dialect.SPAMC:
        head.append(f"Spam: {advice.action is not Action.DELIVER} ; {score} / {threshold}")
    return Content(_lines(*head, "") + body.head, body.body)


def symbols(advice: Advice) -> Content:
    return Content(",".join(sorted(advice.assessment.codes)).encode())


def report(advice: Advice, mail_id: str) -> Content:
    """The reasons. Exim puts them into the mail's header, so they quote nothing from the mail."""
    assessment = advice.assessment
    lines = [f"checkspam id={mail_id} verdict={assessment.verdict} score={assessment.score:z.2f}"]
    for code, (points, reason) in [*_by_code(advice).items()][:_MAX_LINES]:
        lines.append(f"{points:z6.2f} " + printable(f"{code} {reason.explanation}")[:_MAX_TEXT])
    return Content("\n".join([*lines, ""]).encode())


def for_rspamc(advice: Advice, mail_id: str) -> Content:
    score, threshold = _numbers(advice)
    found = [*_by_code(advice).items()][:_MAX_LINES]
    return Content(
        _lines(
            "RSPAMD/1.3 0 EX_OK",
            f"Metric: default; {advice.action is not Action.DELIVER}; {score} / {threshold} / 0.0",
            f"Action: {_ACTIONS[advice.action]}",
            *(f"Symbol: {code[:_MAX_TEXT]}({points:z.2f})" for code, (points, _) in found),
            f"Message: checkspam id={mail_id} verdict={advice.assessment.verdict}",
        )
    )


def for_checkv2(advice: Advice, mail_id: str) -> Content:
    score, threshold = _numbers(advice)
    answer = _checkv2(_ACTIONS[advice.action], score, threshold)
    for code, (points, reason) in _by_code(advice).items():
        answer["symbols"][code] = {
            "name": code,
            "score": round(points, 3),
            "description": printable(reason.explanation),
            "options": [printable(reason.evidence)] if reason.evidence else [],
        }
    if advice.action is Action.REJECT:
        answer["messages"]["smtp_message"] = f"Refused by the content filter, id={mail_id}"
    answer |= {"milter": _header_edits(advice), "id": mail_id, "verdict": advice.assessment.verdict}
    return _http(HTTPStatus.OK, json.dumps(answer).encode())


def _header_edits(advice: Advice) -> dict[str, Any]:
    """Our X- fields, as plain strings for OpenSMTPD. Clients first remove the mail's own copies."""
    added, removed = {}, {}
    for edit in advice.marking.edits:
        if isinstance(edit, AddField) and edit.name.startswith("X-"):
            added[edit.name] = ascii_line(edit.value, _MAX_FIELD)
        elif isinstance(edit, ChangeField) and edit.new_name != edit.name:
            removed[edit.name] = 0  # This number stands for every occurrence.
    return {"add_headers": added, "remove_headers": removed}


def _numbers(advice: Advice) -> tuple[float, float]:
    """The score and the threshold, on the sides of each other that the action needs.

    Exim compares only these. A virus has no score, and in a trial spam must pass.
    """
    score = round(advice.assessment.score, 2) + 0.0
    threshold = max(round(advice.assessment.threshold, 2), 0.1)
    if advice.action is Action.DELIVER:
        return min(score, round(threshold - 0.1, 2)), threshold  # Clients show one decimal.
    return max(score, threshold), threshold


def _by_code(advice: Advice) -> dict[str, tuple[float, Reason]]:
    """Each code's points, with its weightiest reason."""
    found: dict[str, tuple[float, Reason]] = {}
    for reason in weightiest(advice.assessment.reasons):
        points, first = found.get(reason.code, (0.0, reason))
        found[reason.code] = points + reason.points, first
    return found


def _checkv2(action: str, score: float, threshold: float) -> dict[str, Any]:
    return {
        "is_skipped": False,
        "action": action,
        "score": score,
        "required_score": threshold,
        "symbols": {},
        "messages": {},
    }


def _http_error(error: Exception, cause: str) -> Content:
    if isinstance(error, BadRequest):
        status = HTTPStatus.NOT_FOUND if isinstance(error, NotFound) else HTTPStatus.BAD_REQUEST
        return _http(status, json.dumps({"error": cause}).encode())
    # On a status of 500 or a member `error`, Haraka and maddy would accept the mail unscanned.
    answer = _checkv2("soft reject", 0.0, 1.0)
    answer["messages"]["smtp_message"] = f"Try again later: {cause}"
    return _http(HTTPStatus.OK, json.dumps(answer).encode())


def _http(status: HTTPStatus, body: bytes, content_type: str = "application/json") -> Content:
    head = _lines(
        f"HTTP/1.1 {status.value} {status.phrase}",
        "Server: checkspam",
        "Connection: close",
        f"Content-Type: {content_type}",
        f"Content-Length: {len(body)}",
        "",
    )
    return Content(head + body)


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode()
