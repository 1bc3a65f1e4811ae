"""Outlook's own formats: saved .msg files, and winmail.dat (TNEF)."""

from proxy.mail.budget import Budget
from proxy.mail.ole import Damaged, Ole
from proxy.mail.outlook.compose import compose
from proxy.mail.outlook.msg import is_msg, read_msg


def msg_to_mail(data: bytes, budget: Budget | None = None) -> bytes | None:
    """An Outlook .msg file as an Internet mail. None if it is something else, or damaged."""
    budget = budget or Budget()
    try:
        ole = Ole(data, budget)
        return compose(read_msg(ole, budget), budget) if is_msg(ole) else None
    except Damaged:
        return None
