"""Fitting the shape model."""

from proxy.stages.shape.features import Family
from proxy.stages.shape.model import Term
from proxy.training.shape import Observation, fit

TELLING = Term(Family.SENDER, "domain_has_digits")
FREE = Term(Family.MARKUP, "one_link_only")
OF_GOOD_MAIL = Term(Family.SENDER, "free_mail")
OF_ONE_GOOD_COLLECTION = Term(Family.TEXT, "subject_exclaims")


def mails(collection, is_spam, count, *terms):
    return [Observation(collection, is_spam, frozenset(terms), 0)] * count


def test_weights_follow_the_evidence_within_their_bounds():
    model = fit(
        mails("spam", True, 100, TELLING)
        + mails("spam", True, 100, FREE, OF_ONE_GOOD_COLLECTION)
        + mails("old", False, 5000, OF_GOOD_MAIL)
        + mails("newsletters", False, 200, OF_ONE_GOOD_COLLECTION)
    )
    assert model.weights[TELLING] == 3
    assert model.weights[FREE] == 0.3
    assert OF_GOOD_MAIL not in model.weights
    assert model.weights.get(OF_ONE_GOOD_COLLECTION, 0) < 1
    assert "sender\tdomain_has_digits\t3.00\tThe sender's domain has digits.\n" in model.as_table()
