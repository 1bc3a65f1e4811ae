"""What a stage reports, and what the pipeline makes of it."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from enum import Enum, StrEnum, auto
from typing import Any

MAX_EVIDENCE = 300


class Verdict(StrEnum):
    """What a mail is judged to be, from the mildest to the gravest."""

    HAM = "ham"
    GRAY = "gray"  # Unsure. It has nothing to do with greylisting or graymail.
    SPAM = "spam"
    VIRUS = "virus"
    BANNED = "banned"


class Effect(Enum):
    """What a code means to the pipeline."""

    SCORE = auto()  # Counts towards the score.
    NOTE = auto()  # Is shown, and never weighs anything.
    GRAY_AT_LEAST = auto()  # Weighs nothing, but the mail is not called ham.
    GRAY_AT_MOST = auto()  # Weighs nothing, but only a decisive finding makes the mail spam.
    LIST_DECISION = auto()  # Counts, and the scoring stages are skipped.
    VIRUS = auto()
    BANNED = auto()
    PAST_LIMIT = auto()  # The mail could not be scanned in full.


@dataclass(frozen=True, slots=True)
class Code:
    """One kind of finding. Its name is stable: people's scripts rely on it."""

    name: str
    sentence: str
    """Plain English for someone who is no expert; also the key into the catalogues."""
    estimate: float = 0.5
    """The precision to start from when the code has fired too seldom to be measured."""
    measurable: bool = True
    """False where public corpora say nothing true about the code, so the estimate stands."""
    effect: Effect = Effect.SCORE
    group: str | None = None
    """Codes that rest on one fact share a group, in which only the weightiest finding counts."""
    excused_by: frozenset[str] = frozenset()
    """If one of the codes named here fires too, this one is shown but weighs nothing."""
    classic_term: str | None = None
    """Its term in the classic formula, if that is not its stage's."""
    unchecked_form_of: str | None = None
    """The code that would have fired, had proof been possible.

    All findings that that code would excuse then count as one, which makes a mail gray at most.
    """
    needs_arrival: bool = False
    """It depends on proof that saved mail cannot give, so labels do not move its weight."""

    def found(
        self,
        evidence: str = "",
        hits: float = 1,
        kind: str | None = None,
        *,
        hosts: tuple[str, ...] = (),
        gist: str = "",
    ) -> "Finding":
        """Report this code. Negative hits speak for the mail."""
        return Finding(self, evidence[:MAX_EVIDENCE], hits, kind, hosts=hosts, gist=gist)


@dataclass(frozen=True, slots=True)
class Finding:
    """What a stage reports. Its evidence is for people to read; code uses the other fields."""

    code: Code
    evidence: str
    hits: float
    kind: str | None = None
    """The kind of spam that this points to, such as advertising or fraud."""
    hosts: tuple[str, ...] = field(default=(), kw_only=True)
    """The linked hosts or domains that it accuses as a whole. A reply marks the links to them."""
    gist: str = field(default="", kw_only=True)
    """Where the evidence is technical, the part of it that a reply shows to a user."""


@dataclass(frozen=True, slots=True)
class Reason:
    """A finding with its weight, as header, log, reply, history and console show it."""

    code: str
    stage: str
    hits: float
    weight: float
    evidence: str
    explanation: str

    @property
    def points(self) -> float:
        return self.hits * self.weight

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """The milter pickles each mail's reasons, and a dataclass's own way is slow."""
        values = self.code, self.stage, self.hits, self.weight, self.evidence, self.explanation
        return Reason, values


@dataclass(frozen=True, slots=True)
class Assessment:
    """The verdict on one mail, for the site or for one user."""

    verdict: Verdict
    score: float
    reasons: tuple[Reason, ...]
    threshold: float
    """The score from which this mail would be spam."""
    kind: str | None = None
    past_limit: bool = False

    @property
    def codes(self) -> list[str]:
        return list({reason.code: None for reason in self.reasons})

    @property
    def outcome(self) -> str:
        """The key in `[actions]` that applies: the verdict, or `limit`."""
        if self.past_limit and self.verdict not in (Verdict.VIRUS, Verdict.BANNED):
            return "limit"
        return str(self.verdict)


def weightiest(reasons: Iterable[Reason]) -> list[Reason]:
    """Order reasons by how far they moved the score, either way."""
    return sorted(reasons, key=lambda reason: -abs(reason.points))
