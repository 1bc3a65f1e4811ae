"""Which list the value beside an entry stands for: an action of access(5), a word or a score."""

import re
from typing import Literal

Side = Literal["allow", "block", "neither", "either"]

_ALLOW_NAME = r"(?:allow|white|welcome|safe|trust|permit)(?:t?ed)?|白名[单單]|允[许許]|信任|放行"
_BLOCK_NAME = r"(?:block|black)(?:ed)?|deny|denied|banned|黑名[单單]|阻止|封[锁鎖]|拒[绝絕收]|屏蔽"
_LIST_NAME = re.compile(
    rf"(?:(?P<allow>{_ALLOW_NAME})|{_BLOCK_NAME})"
    r"(?:[ _-]?(?:list(?:ed)?|senders?|domains?|addresses|e-?mails?|ips?|名[单單]|清單|列表"
    r"|from|auth|spf|dkim|rcvd)){0,3}",  # The last are SpamAssassin's, as in whitelist_from.
    re.IGNORECASE,
)
_ACTIONS: dict[Side, re.Pattern[str]] = {
    "allow": re.compile(r"ok|relay|accept|exempt|permit(?:_\w+)?", re.IGNORECASE),
    "block": re.compile(r"reject|discard|drop|defer|[45]\d\d|error:.*", re.IGNORECASE),
    # The last form is a restriction, such as reject_unverified_sender, or a class of them.
    "neither": re.compile(
        r"dunno|hold|warn|info|filter|prepend|redirect|bcc|skip|(?:defer_if|reject|check)_\w+",
        re.IGNORECASE,
    ),
}
_RESTRICTION_CLASS = re.compile(r"[a-z]+(?:_[a-z]+)+")
_SCORE = re.compile(r"[+-]?\d{1,4}(?:\.\d{1,3})?")


def list_named(text: str) -> Side | None:
    """The list in a heading or a cell, such as `[whitelist]` or `Blocked senders:`."""
    if not (name := _LIST_NAME.fullmatch(text.strip("[]:=*- "))):
        return None
    return "allow" if name["allow"] else "block"


def is_action(value: str) -> bool:
    """Whether the value can hardly be a name or a comment, like `REJECT Go away` or `ok`."""
    word, has_text = first_word(value), len(value.split()) > 1
    is_spelt_so = word.isupper() or "_" in word or word.islower() != has_text
    if word.isdigit():
        is_spelt_so = has_text
    return is_spelt_so and not word.istitle() and _action(word) is not None


def side_of(value: str) -> Side | None:
    """None if the value is only a comment. amavis writes 1 for "on this list"."""
    word = first_word(value)
    if side := _action(word) or list_named(word):
        return side
    if _RESTRICTION_CLASS.fullmatch(value):
        return "neither"
    if not _SCORE.fullmatch(word):
        return None
    if not (score := float(word)):
        return "neither"
    return "allow" if score < 0 else "block" if "." in word or word[0] == "+" else "either"


def first_word(value: str) -> str:
    return re.split(r"[\s,;]", value.strip(), maxsplit=1)[0].strip('"').removesuffix(".")


def _action(word: str) -> Side | None:
    return next((side for side, pattern in _ACTIONS.items() if pattern.fullmatch(word)), None)
