"""Text that is written so that a reader sees one thing and a filter another."""

import re
from collections.abc import Iterator

from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.mail import Message
from proxy.mail.normalise import Disguise, normalise
from proxy.stages import groups, provenance

MIXED_SCRIPT = Code(
    "DISGUISE_MIXED_SCRIPT",
    N_("Words are spelt with look-alike letters from another alphabet."),
    estimate=0.95,
    group=groups.DISGUISE,
)
STYLED_LETTERS = Code(
    "DISGUISE_STYLED_LETTERS",
    N_("Words are written in mathematical symbols that only look like letters."),
    estimate=0.9,
    group=groups.DISGUISE,
    excused_by=provenance.OWN_SITE,
)
INVISIBLE = Code(
    "DISGUISE_INVISIBLE",
    N_("Words are broken up by invisible characters."),
    estimate=0.93,
    group=groups.DISGUISE,
    excused_by=provenance.OWN_SITE,
)
DIRECTION = Code(
    "DISGUISE_DIRECTION",
    N_("Text is stored backwards, and turned round only when it is shown."),
    estimate=0.93,
    group=groups.DISGUISE,
)
SPACED_CHINESE = Code(
    "DISGUISE_SPACED_CHINESE",
    N_("Chinese words are pulled apart by spaces or symbols."),
    estimate=0.85,
    group=groups.DISGUISE,
)
SPELLING = Code(
    "DISGUISE_SPELLING",
    N_("The sender's name is misspelt on purpose, with digits or symbols."),
    estimate=0.88,
    group=groups.DISGUISE,
    excused_by=provenance.OWN_SITE,
)
HIDDEN_FILLER = Code(
    "DISGUISE_HIDDEN_FILLER",
    N_("The mail hides a long text that has nothing to do with what it shows."),
    estimate=0.9,
    excused_by=provenance.OWN_SITE,
)

# The code for each disguise, and how often the body must show it. Honest text has a few.
_KINDS = {
    Disguise.MIXED_SCRIPT: (MIXED_SCRIPT, 3),
    Disguise.STYLED_LETTERS: (STYLED_LETTERS, 8),
    Disguise.INVISIBLE: (INVISIBLE, 6),
    Disguise.DIRECTION: (DIRECTION, 1),
    Disguise.SPACED_HAN: (SPACED_CHINESE, 4),
}
_MISSPELT = re.compile(
    r"(?<![^\s_])[A-Z]+0[A-Z]{4,}(?![^\s_])"  # C0NSUMER
    r"|\b(?:[A-Za-z][ .]){5,}[A-Za-z]\b|\b(?:[A-Za-z] ){4}[a-z]\b"  # P a y P a l
    r"|[A-Za-z]_+[A-Za-z]+_+[A-Za-z]"  # Cloud_Storage_Team
)
_WORD = re.compile(r"[^\W\d_\u3400-\u9fff]{4,}|[\u3400-\u9fff]{2}")
# A preview line or a second layout for phones is hidden too, but is short or repeats the mail.
_FILLER_WORDS = 80
_SAMPLE = 20_000


def findings(message: Message) -> Iterator[Finding]:
    name = message.author.name[:200]
    subject = message.normalised_subject
    for heading in (subject,) if name.isascii() else (normalise(name), subject):
        for disguise, seen in heading.disguises.items():
            # Chinese names are often spaced out for looks.
            if disguise is not Disguise.SPACED_HAN or len(seen.example) > 6:
                yield _KINDS[disguise][0].found(seen.example)
    for disguise, seen in message.normalised_text.disguises.items():
        code, enough = _KINDS[disguise]
        if seen.times >= enough:
            yield code.found(seen.example)
    if _is_misspelt(name, message.author.address):
        yield SPELLING.found(name)
    if message.html and len(message.hidden_text) > 4 * _FILLER_WORDS:
        yield from _filler(message)


def _is_misspelt(name: str, address: str) -> bool:
    # Programs name themselves after their address, as do_not_reply does.
    by_program = name.lower() in address or "not_reply" in name.lower()
    return not by_program and "@" not in name and bool(_MISSPELT.search(name))


def _filler(message: Message) -> Iterator[Finding]:
    hidden = set(_WORD.findall(message.hidden_text[:_SAMPLE].lower()))
    if len(hidden) >= _FILLER_WORDS:
        shown = set(_WORD.findall(message.text[:_SAMPLE].lower()))
        if len(hidden - shown) >= max(_FILLER_WORDS, len(shown)):
            yield HIDDEN_FILLER.found(" ".join(message.hidden_text[:80].split()))
