"""The lines of main.cf by which Postfix asks our milter."""

import math
import re

from proxy.postfix.config import Postfix, split_list
from proxy.settings import Settings

PARAMETER = "checkspam_milter"
_SPARE_SECONDS = 30  # Postfix must wait longer than we do.
_LINES = """
# Postfix asks checkspam at the end of DATA, after your other milters. While that one is down or
# slow, mail is accepted, and the content filter deals with it.
checkspam_milter = {{ inet:{address}, protocol=6, default_action=accept,
    connect_timeout=5s, command_timeout=10s, content_timeout={seconds}s }}
smtpd_milters = {smtpd}
"""
_FOR_BOUNCES = """\
# Postfix's bounces go to the milter too, which signs them and never refuses them.
non_smtpd_milters = {non_smtpd}
internal_mail_filter_classes = {classes}
"""


def is_at(milter: str, port: int) -> bool:
    """Whether this item of a list of milters has that port."""
    return bool(re.match(rf"\{{?\s*inet:\S+:{port}\b", milter))


def other_milters(postfix: Postfix, value: str) -> list[str]:
    """The milters in an expanded value, without the one that our lines name."""
    ours = postfix.items(PARAMETER)
    return [each for each in split_list(value) if each not in ours]


def milter_lines(postfix: Postfix | None, settings: Settings) -> str:
    """Empty without `milter.address`."""
    if not (address := settings.milter.address):
        return ""
    written, ours = postfix.written if postfix else {}, f"${PARAMETER}"

    def ending_with(item: str, name: str) -> str:
        """The site's own value with this item, in place of one for us that was written by hand."""
        items = split_list(written.get(name, ""))
        if item == ours and any(each.strip("${}()") == "smtpd_milters" for each in items):
            return ", ".join(items)  # It has our milter through that other parameter.
        others = (each for each in items if each != item and not is_at(each, address.port))
        return ", ".join([*others, item])

    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address.host, address.host)
    lines = _LINES.format(
        address=address._replace(host=host),
        seconds=math.ceil(settings.milter.timeout) + _SPARE_SECONDS,
        smtpd=ending_with(ours, "smtpd_milters"),
    )
    if settings.milter.sign_bounces:
        lines += _FOR_BOUNCES.format(
            non_smtpd=ending_with(ours, "non_smtpd_milters"),
            classes=ending_with("bounce", "internal_mail_filter_classes"),
        )
    return lines
