import pytest

from proxy.config import load_settings
from proxy.disposition import Action
from proxy.errors import InputError
from proxy.findings import Assessment, Verdict
from proxy.policy import Policies
from proxy.settings import Settings
from proxy.store.users import Profile


def policy(user, chosen=None, **settings):
    return Policies(Settings.model_validate(settings)).of(Profile(user, **chosen or {}))


def test_the_user_comes_first_then_the_domain_then_the_site():
    site = {
        "languages": ["EN-gb"],
        "score": {"gray": 1, "spam": 2},
        "actions": {"gray": "tag"},
        "domains": {
            "Example.ORG": {
                "language": "zh_TW",
                "languages": ["zh_TW", "zh_CN", "en"],
                "score": {"spam": 3},
                "actions": {"spam": "quarantine"},
            }
        },
    }
    plain, ours = policy("a@example.com", **site), policy("a@example.org", **site)
    assert (plain.spam_threshold, plain.language, plain.languages) == (2, "en", ("en",))
    assert (ours.spam_threshold, ours.language, ours.languages) == (3, "zh_TW", ("zh", "en"))
    assert (ours.gray_threshold, ours.actions.gray, ours.actions.spam) == (1, "tag", "quarantine")
    own = policy("a@example.org", {"threshold": 5, "languages": ("de",)}, **site)
    assert (own.spam_threshold, own.language, own.languages) == (5, "zh_TW", ("de",))


@pytest.mark.parametrize(
    ("domain", "threshold"),
    [
        ("example.org", 2),
        ("a.b.example.org", 2),
        ("b.example.org", 3),
        ("badexample.org", 1.6),
        ("xn--fsqu00a.example", 4),
    ],
)
def test_the_table_that_fits_best_applies(domain, threshold):
    tables = {".example.org": 2, "b.example.org": 3, "例子.example": 4}
    domains = {name: {"score": {"spam": spam}} for name, spam in tables.items()}
    assert policy(f"a@{domain}", domains=domains).spam_threshold == threshold


@pytest.mark.parametrize(
    ("verdict", "score", "past_limit", "action"),
    [
        (Verdict.SPAM, 7.9, False, Action.TAG),
        (Verdict.SPAM, 8, False, Action.REJECT),
        (Verdict.SPAM, 8, True, Action.QUARANTINE),
        (Verdict.GRAY, 9, False, Action.DELIVER),
        (Verdict.VIRUS, 9, False, Action.QUARANTINE),
    ],
)
def test_only_spam_is_sure_spam(verdict, score, past_limit, action):
    two_levels = policy("a@example.com", score={"sure": 8}, actions={"sure_spam": "Reject"})
    assert two_levels.action_for(Assessment(verdict, score, (), 1.6, None, past_limit)) is action


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[domains.example.org]\nlanguage = 'en'", "write the domain in quotes"),
        ("[domains.'example.org']\nscore = { spma = 2 }", "score.spam"),
        ("[domains.'example.org']\nactions = { trial = true }", "only the whole site"),
        ("[domains.'example.org']\nscore = { spam = 9, sure = 8 }", "not be above sure"),
        ("[domains.'example.org']\n[domains.'Example.org.']", "two tables"),
        ("[domains.'a@example.org']", "not a domain"),
        ("domains = ['example.org']", "table"),
        ("languages = ['English']", "not a language code"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "checkspam.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "checkspam.toml")
