import numpy as np

from proxy.classifiers.bayes import TokenCounts, kind_of

MAILS = np.array([100, 100, 20])  # Good mail, spam, and the fraud among that.
OF_FRAUD, OF_OTHER_SPAM = [0, 20, 18], [0, 40, 0]


def kind(*rows):
    return kind_of(TokenCounts(np.array(rows), MAILS), ["fraud"])


def test_the_words_of_a_kind_name_it():
    assert kind(OF_FRAUD, OF_FRAUD, OF_OTHER_SPAM) == "fraud"


def test_a_few_of_its_words_among_those_of_other_spam_do_not():
    assert kind(OF_FRAUD, *[OF_OTHER_SPAM] * 4) is None
    assert kind([5, 0, 0]) is None
