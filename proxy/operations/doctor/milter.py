"""Checks that Postfix asks our milter, and that no mail depends on its answer."""

import asyncio
import re
from collections.abc import Iterator

from proxy.operations.doctor.check import Check, failed, ok, warning
from proxy.operations.milter_lines import PARAMETER, is_at
from proxy.postfix.config import MasterService, Postfix, split_list
from proxy.settings import Settings

_PART = "milter"
_USE_INIT = "Run `checkspam init --apply`, or add the lines that `checkspam init` prints."
_CONNECT_SECONDS = 5
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


async def of_listener(settings: Settings) -> list[Check]:
    if not (address := settings.milter.address):
        return []
    try:
        async with asyncio.timeout(_CONNECT_SECONDS):
            _, writer = await asyncio.open_connection(*address)
    except OSError:
        return [failed(_PART, f"nothing listens on {address}", "Start or reload checkspam.")]
    writer.close()
    return []


def of_postfix(postfix: Postfix, settings: Settings) -> Iterator[Check]:
    if not (address := settings.milter.address):
        if PARAMETER in postfix.written:
            yield warning(_PART, "Postfix asks it, but milter.address is unset", _USE_INIT)
        return
    servers = [each for each in postfix.receivers if each.command == "smtpd"]
    back = [each for each in servers if each.port == str(settings.reinject.address.port)]
    asking = {
        s: ours for s in servers if (ours := _ours(postfix, s, "smtpd_milters", address.port))
    }
    if not asking.keys() - back:
        detail = f"smtpd_milters lacks inet:{address}, so no mail is refused during SMTP"
        yield warning(_PART, detail, _USE_INIT)
    problems = [
        problem
        for service, ours in asking.items()
        for problem in _of_options(postfix, service, ours, settings)
    ]
    for service in servers:
        if service in back and service in asking:
            detail = "it is asked again on the way back, and could refuse mail that is released"
            remedy = f"Add no_milters to receive_override_options of {service.name} in master.cf."
            problems.append(failed(_PART, detail, remedy))
        elif service not in back and service not in asking and asking.keys() - back:
            detail = f"the service {service.name} does not ask it"
            remedy = f"In master.cf, give it smtpd_milters with ${PARAMETER}, and not no_milters."
            if postfix.value(service, "content_filter"):
                problems.append(warning(_PART, detail, remedy))
    problems += _of_other_mail(postfix, settings, address.port)
    yield from dict.fromkeys(problems)
    if asking and not problems:
        yield ok(_PART, f"Postfix asks {address} at the end of DATA")


def _ours(postfix: Postfix, service: MasterService, parameter: str, port: int) -> str | None:
    """Our item in this service's list of milters."""
    if "no_milters" in postfix.receive_options(service):
        return None
    milters = split_list(postfix.value(service, parameter))
    return next((each for each in milters if is_at(each, port)), None)


def _of_options(
    postfix: Postfix, service: MasterService, ours: str, settings: Settings
) -> Iterator[Check]:
    def option(name: str) -> str:
        own = re.search(rf"\b{name}\s*=\s*(\w+)", ours)
        return own[1] if own else postfix.value(service, f"milter_{name}")

    if (action := option("default_action")).lower() != "accept":
        detail = f"its default_action is {action}, so mail is not accepted while it is down or slow"
        yield failed(_PART, detail, _USE_INIT)
    if (version := option("protocol")) != "6":
        yield warning(_PART, f"its protocol is {version}, in which signatures may fail", _USE_INIT)
    waits = re.fullmatch(r"(\d+)([smhdw]?)", option("content_timeout"))
    if waits and int(waits[1]) * _SECONDS_IN[waits[2]] <= settings.milter.timeout:
        yield warning(_PART, "its content_timeout is not longer than milter.timeout", _USE_INIT)


def _of_other_mail(postfix: Postfix, settings: Settings, port: int) -> Iterator[Check]:
    """Mail from sendmail, and Postfix's bounces."""
    cleanup = postfix.unix_service(postfix.main["cleanup_service_name"])
    ours = _ours(postfix, cleanup, "non_smtpd_milters", port) if cleanup else None
    if cleanup and ours:
        yield from _of_options(postfix, cleanup, ours, settings)
    is_asked = ours and "bounce" in postfix.items("internal_mail_filter_classes")
    if settings.milter.sign_bounces and not is_asked:
        yield warning(_PART, "Postfix's bounces do not reach it, and stay unsigned", _USE_INIT)
