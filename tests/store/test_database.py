import stat

import pytest

from proxy.store import users
from proxy.store.database import StoreUnavailable, open_store
from tests.support.config import make_settings
from tests.support.servers import free_port


async def test_no_state_file_is_open_to_others(store, settings):
    await users.save_profile(store, users.Profile("a@example.com"))
    paths = [settings.state_dir, *settings.state_dir.iterdir()]
    assert len(paths) > 2
    assert [path for path in paths if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)] == []


async def test_a_database_that_is_down_is_temporary_and_keeps_its_password(tmp_path):
    url = f"postgresql://user:secret@127.0.0.1:{free_port()}/checkspam"
    with pytest.raises(StoreUnavailable) as outage:
        async with open_store(make_settings(tmp_path, store={"url": url})):
            pass
    assert "secret" not in str(outage.value)


async def test_a_locked_database_is_temporary(store, tmp_path):
    async with (
        open_store(make_settings(tmp_path, store={"timeout": 0.1})) as rival,
        store.writing(),
    ):
        with pytest.raises(StoreUnavailable, match="locked"):
            await users.save_profile(rival, users.Profile("a@example.com"))
