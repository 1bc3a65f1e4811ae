"""Which kind of spam a mail is, by naive Bayes among the kinds that were learnt."""

from collections.abc import Sequence

import numpy as np

from proxy.classifiers.bayes import SPAM, Seen

_BORROWED_MAILS = 10  # A kind is taken to hold so many ordinary spams besides its own.


def kind_of(seen: Seen, kinds: Sequence[str]) -> str | None:
    """None if it is more like the spam that was learnt without a kind."""
    known = seen.counts[seen.counts[:, SPAM] > 0]
    counts = np.column_stack((known[:, 2:], known[:, SPAM] - known[:, 2:].sum(axis=1)))
    mails = np.append(seen.mails[2:], seen.mails[SPAM] - seen.mails[2:].sum())
    usual = known[:, SPAM, None] / max(1, seen.mails[SPAM])
    rates = (counts + _BORROWED_MAILS * usual) / (mails + _BORROWED_MAILS)
    scores = np.log(rates / usual).sum(axis=0)
    best = int(scores.argmax())
    return kinds[best] if best < len(kinds) and scores[best] > 0 else None
