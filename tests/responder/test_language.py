import pytest

from proxy.store.users import Profile, save_profile
from tests.support.forwards import PHISHING, TEXT_LAYOUTS, question
from tests.support.mails import make_mail

VERDICTS = {"en": "You asked about", "zh-CN": "您询问的是", "zh-TW": "您詢問的是"}
CHINESE_SPAM = make_mail("代开发票，点数优惠。", Subject="代开发票")


@pytest.mark.parametrize(
    ("language", "raw"),
    [
        ("en", question("Is this real?\n\n王小明", attach=[CHINESE_SPAM], Subject="Fwd: 代开发票")),
        ("en", question("", attach=[CHINESE_SPAM], Subject="Fwd: 代开发票")),
        ("zh-CN", question("请问这是 PayPal 发的吗", attach=[PHISHING])),
        ("zh-TW", question("請問這是真的嗎", attach=[PHISHING])),
        ("zh-TW", question("是真的？", attach=[PHISHING], Subject="轉寄: x")),
        ("zh-CN", question("", attach=[PHISHING], Subject="转发：x")),
        ("zh-TW", question("FYI", attach=[PHISHING], Content_Language="zh-HK")),
        ("zh-CN", question(TEXT_LAYOUTS["gmail, simplified"])),
        ("zh-CN", question(TEXT_LAYOUTS["qq"])),
        ("zh-TW", question(TEXT_LAYOUTS["apple, traditional"])),
        ("zh-TW", question(TEXT_LAYOUTS["thunderbird, traditional"])),
        ("zh-TW", question(TEXT_LAYOUTS["yahoo, traditional"])),
        ("en", question(f"Please check this one.\n\n{TEXT_LAYOUTS['qq']}")),
        ("zh-TW", question("真的嗎\n\nSent from my iPhone", attach=[PHISHING])),
        ("en", question("Real one?\n\n从我的华为手机发送", attach=[PHISHING])),
        ("zh-CN", question("从我的华为手机发送", attach=[PHISHING])),
        ("en", question("これは本物の請求書ですか", attach=[PHISHING])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_the_note_decides_and_then_the_program_but_never_the_mail(desk, language, raw):
    assert VERDICTS[language] in await desk.ask(raw)
    assert desk.sink.mails[0].message["Content-Language"] == language


async def test_the_users_setting_comes_first(desk):
    await save_profile(desk.store, Profile("user@example.com", language="zh_TW"))
    assert VERDICTS["zh-TW"] in await desk.ask(question("Is this real?", attach=[PHISHING]))


async def test_without_a_clue_the_sites_language(make_desk):
    desk = await make_desk(language="zh_CN")
    assert VERDICTS["zh-CN"] in await desk.ask(question("", attach=[PHISHING]))
