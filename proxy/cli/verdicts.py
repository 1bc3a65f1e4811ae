"""A verdict and its reasons, for a person at a terminal or for a program."""

import sys
from collections.abc import Iterable
from typing import Any

from proxy.findings import Assessment, Reason, weightiest
from proxy.mail import Message
from proxy.printable import for_styles, printable

_COLOURS = {"ham": "32", "gray": "33"}


def as_record(source: str, message: Message, assessment: Assessment) -> dict[str, Any]:
    return {
        "source": source,
        "subject": message.subject,
        "from": message.author.address,
        "verdict": assessment.verdict.value,
        "score": assessment.score,
        "kind": assessment.kind,
        "past_limit": assessment.past_limit,
        "findings": [reason.as_dict() for reason in assessment.reasons],
    }


def print_report(source: str, message: Message, assessment: Assessment) -> None:
    verdict = assessment.verdict.value
    notes = [f"score {assessment.score:.2f}", f"spam from {assessment.threshold:g}"]
    notes += filter(None, [assessment.kind, "past a limit" if assessment.past_limit else None])
    label = _styled(verdict.upper(), "1;" + _COLOURS.get(verdict, "31"))
    _print_styled(f"{label}  {printable(source)}  ({printable(', '.join(notes))})")
    print(f"  From:    {printable(message.headers.get('from'))[:200]}")
    print(f"  Subject: {printable(message.subject)[:200]}")
    print_reasons(assessment.reasons)
    print()


def print_reasons(reasons: Iterable[Reason]) -> None:
    for reason in weightiest(reasons):
        points = f"{reason.points:+.2f}" if reason.points else "0"
        _print_styled(
            f"  {points:>7}  {_styled(reason.code, '1')}  {printable(reason.explanation)}"
        )
        if reason.evidence:
            _print_styled(f"{'':11}{_styled(printable(reason.evidence), '2')}")


def _print_styled(line: str) -> None:
    print(line, file=for_styles(sys.stdout))


def _styled(text: str, style: str) -> str:
    return f"\033[{style}m{text}\033[0m" if sys.stdout.isatty() else text
