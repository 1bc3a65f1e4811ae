"""One user's model."""

from collections.abc import Sequence

from proxy.learn import bayes
from proxy.learn.examples import Example
from proxy.learn.model import columns_of


class PersonalModel:
    def __init__(self, examples: Sequence[Example]) -> None:
        self.table = bayes.count(
            (e.features.tokens, columns_of(e.is_spam, None, ())) for e in examples
        )
        self.size = self.table.tokens.nbytes + self.table.counts.nbytes
