import pytest

from proxy.web.caller import language_of


@pytest.mark.parametrize(
    ("wishes", "language"),
    [
        ("zh-CN,zh;q=0.9,en;q=0.8", "zh_CN"),
        ("zh", "zh_CN"),
        ("zh-HK", "zh_TW"),
        ("zh-Hant", "zh_TW"),
        ("zh-Hans-HK", "zh_CN"),
        ("en;q=0.5, zh-TW", "zh_TW"),
        ("de, en-GB;q=0.7, zh;q=0.3", "en"),
        ("zh;q=0, fr", "en"),
        (";;q=x,*", "en"),
    ],
)
def test_the_browsers_wishes_choose_the_language(wishes, language):
    assert language_of(wishes) == language
