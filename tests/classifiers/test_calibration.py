import numpy as np
import pytest

from proxy.classifiers import calibration


def fitted(spams, hams, gap=2):
    """Scores whose true log odds are `gap` times the score."""
    chance = np.random.default_rng(0)
    scores = np.concatenate((chance.normal(gap / 2, 1, spams), chance.normal(-gap / 2, 1, hams)))
    return calibration.fit(scores, np.arange(len(scores)) < spams, calibration.USUAL_SVM)


@pytest.mark.parametrize(("spams", "hams"), [(2000, 2000), (1000, 50_000), (50_000, 1000)])
def test_log_odds_depend_on_neither_size_nor_balance(spams, hams):
    assert tuple(fitted(spams, hams)) == pytest.approx((2, 0), abs=0.25)


def test_classes_that_cannot_be_told_apart_convict_nothing():
    assert calibration.hits(fitted(100, 100, gap=0).log_odds(3)) < 0.8


def test_hits_never_stop_rising():
    assert (np.diff([calibration.hits(odds) for odds in range(-40, 40)]) > 0.001).all()
