import time

from proxy.store import accounts
from proxy.store.accounts import Role, Token

USER = "user@example.com"


async def test_sign_ins_expire_and_all_goes_with_the_user(any_store, settings):
    assert [await accounts.add(any_store, USER, Role.USER) for _ in range(2)] == [True, False]
    await accounts.open_session(any_store, USER, "short", 60)
    await accounts.open_session(any_store, USER, "long", 3600)
    await accounts.add_token(any_store, USER, Token("1", "", 0), "token")

    assert await accounts.expire(any_store, settings, time.time() + 61) == 1
    assert (await accounts.of_session(any_store, "long")).name == USER

    assert await accounts.erase_user(any_store, USER) == 1
    await accounts.add(any_store, USER, Role.ADMIN)
    assert await accounts.of_session(any_store, "long") is None
    assert await accounts.of_token(any_store, "token") is None


async def test_a_notice_is_shown_once(any_store):
    await accounts.add(any_store, USER, Role.USER)
    await accounts.open_session(any_store, USER, "digest", 60)
    await accounts.leave_notice(any_store, "digest", {"message": "已保存\0"})
    taken = [await accounts.take_notice(any_store, "digest") for _ in range(2)]
    assert taken == [{"message": "已保存\0"}, None]
