"""What the demo prints."""

import email
import email.policy
import re
import sys

from rich.console import Console, Group
from rich.padding import Padding
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from proxy.disposition import Status
from proxy.findings import weightiest
from proxy.printable import for_styles, printable, printable_lines
from proxy.store.history import HistoryEntry

_WIDEST = 100
_MAX_REASONS = 3
_COLOURS = {"ham": "green", "gray": "yellow"}
_STATUSES: dict[str, str] = {
    Status.DELIVERED: "delivered",
    Status.TAGGED: "delivered, marked [SPAM]",
    Status.QUARANTINED: "held back",
}
_LIST_ITEM = re.compile(r"\d\. |\* | {2,3}")
_UNDERLINE = re.compile(r"-{4,}")


class Screen:
    def __init__(self) -> None:
        self._console = Console(
            file=for_styles(sys.stdout), highlight=False, markup=False, emoji=False
        )
        self._console.width = min(self._console.width, _WIDEST)

    def say(self, text: str = "") -> None:
        self._console.print(printable_lines(text))

    def heading(self, text: str) -> None:
        self._console.print()
        self._console.rule(Text(text, "bold"), align="left", style="dim")

    def pairs(self, *pairs: tuple[str, str]) -> None:
        """Print labelled values. None is wrapped, so that each can be copied."""
        width = max(len(label) for label, _ in pairs)
        for label, value in pairs:
            line = Text.assemble(f"  {label:{width}}  ", (value, "bold"))
            self._console.print(line, soft_wrap=True)

    def verdict(self, title: str, entry: HistoryEntry) -> None:
        action = entry.deliveries[0].action
        colour = _COLOURS.get(entry.verdict, "red")
        self._console.print()
        self._console.print(
            Text.assemble(
                (f" {entry.verdict.upper()} ", f"bold reverse {colour}"),
                (f" {printable(title)}", "bold"),
                (f"  score {entry.score:.2f}, {_STATUSES.get(action, action)}", "dim"),
            )
        )
        self._indented(Text(printable(f"“{entry.subject}” from {entry.author or 'nobody'}")))
        # A virus or a banned file has no weight, but is the main reason why a mail is held.
        grave = ("virus", "attachments")
        reasons = sorted(weightiest(entry.reasons), key=lambda reason: reason.stage not in grave)
        telling = [reason for reason in reasons if round(reason.points, 2) or reason.stage in grave]
        table = Table.grid(padding=(0, 2))
        table.add_column(justify="right", no_wrap=True, min_width=5)
        table.add_column(overflow="fold")
        for reason in telling[:_MAX_REASONS]:
            detail = printable(f"{reason.code}  {reason.evidence}".replace(" -> ", " → "))
            table.add_row(
                Text(f"{reason.points:+.2f}" if reason.points else "!", colour),
                Text.assemble(printable(reason.explanation), "\n", (detail, "dim")),
            )
        if len(telling) > _MAX_REASONS:
            table.add_row("", Text(f"and {len(telling) - _MAX_REASONS} more", "dim"))
        self._indented(table if telling else Text("Nothing that weighs was found.", "dim"))

    def reply(self, title: str, raw: bytes, *, sections: int | None) -> None:
        """Show the text of a reply, or only its first so many sections."""
        mail = email.message_from_bytes(raw, policy=email.policy.default)
        body = mail.get_body(("plain",))
        paragraphs = (body.get_content() if body else "").replace("\r", "").strip().split("\n\n")
        shown = "\n\n".join(paragraphs[:sections]).splitlines()
        lines = [
            _styled(printable(line), is_heading=bool(_UNDERLINE.fullmatch(below)))
            for line, below in zip(shown, [*shown[1:], ""], strict=True)
            if not _UNDERLINE.fullmatch(line)
        ]
        if sections and paragraphs[sections:]:
            lines.append(Text("…", "dim"))
        self._console.print()
        self._console.print(Text(title, "bold"))
        subject = Text(printable(mail["subject"]))
        self._console.print(Panel(Group(*lines), title=subject, title_align="left"))

    def _indented(self, content: Text | Table) -> None:
        self._console.print(Padding(content, (0, 0, 0, 2), expand=False))


def _styled(line: str, *, is_heading: bool) -> Text | Table:
    """Style a line of a reply. A long item of a list wraps under its own first word."""
    item = _LIST_ITEM.match(line)
    if not item:
        return Text(line, "bold" if is_heading else "")
    grid = Table.grid()
    grid.add_column(width=item.end())
    grid.add_column(overflow="fold")
    grid.add_row(Text(item[0]), Text(line[item.end() :], "dim" if item[0] == "   " else ""))
    return grid
