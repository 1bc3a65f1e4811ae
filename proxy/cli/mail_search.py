"""The options and the table cells that `history` and `quarantine list` share."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated

import typer

from proxy.errors import InputError
from proxy.printable import printable
from proxy.times import span_of

SinceOption = Annotated[str, typer.Option(metavar="DAY", help="The first day, as 2026-03-01.")]
UntilOption = Annotated[str, typer.Option(metavar="DAY", help="The last day.")]
DomainOption = Annotated[
    str, typer.Option(metavar="NAME", help="Mail to this local domain, or from its users.")
]
WideOption = Annotated[bool, typer.Option("--wide", help="Cut no address and no subject.")]

_ADDRESS_WIDTH = 24
_SUBJECT_WIDTH = 30


def days_between(since: str, until: str) -> tuple[float | None, float | None]:
    return span_of(_day(since), _day(until))


def mail_cells(sender: str, recipients: Sequence[str], subject: str, wide: bool) -> list[str]:
    if wide:
        return [sender or "<>", ", ".join(recipients), subject]
    more = f" +{len(recipients) - 1}" if len(recipients) > 1 else ""
    first = _cut("".join(recipients[:1]), _ADDRESS_WIDTH - len(more))
    return [_cut(sender or "<>", _ADDRESS_WIDTH), first + more, _cut(subject, _SUBJECT_WIDTH)]


def _cut(text: str, columns: int) -> str:
    from rich.text import Text  # It knows that a Chinese character takes two columns.

    cell = Text(printable(text))
    cell.truncate(columns, overflow="ellipsis")
    return cell.plain


def _day(text: str) -> date | None:
    try:
        day = date.fromisoformat(text.strip()) if text else None
        if not day or 1970 < day.year < 3000:
            return day
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a day such as 2026-03-01")
