import lzma
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from proxy.store import migrations, users
from proxy.store.database import Store, database_url, open_store
from proxy.store.schema import all_tables
from proxy.training.retrain import is_due
from tests.support.config import make_settings
from tests.support.learning import assess, teach, train
from tests.support.lessons import labelled_mail
from tests.support.sample_state import assert_is_whole

RELEASED = Path(__file__).with_name("released")
KEPT_REVISIONS = sorted(each.name.partition(".")[0] for each in RELEASED.iterdir())
NEXT_MIGRATION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "next", {previous!r}

def upgrade():
    op.add_column("profiles", sa.Column("added", sa.Text))
    {then}
"""


async def test_the_migrations_build_the_tables_that_the_code_declares(tmp_path, store_url):
    def differences(connection):
        migrations.migrate(connection, migrations.REVISIONS[-1])
        scripts = ScriptDirectory.from_config(migrations.alembic_config(connection))
        assert [each.revision for each in scripts.walk_revisions()] == [*migrations.REVISIONS][::-1]
        return compare_metadata(MigrationContext.configure(connection), all_tables())

    store = Store(database_url(store_url, tmp_path), tmp_path, 30)
    async with store.writing() as connection:
        found = await connection.run_sync(differences)
    await store.close()
    assert found == []


def put_released_state(folder, revision):
    (folder / "state").mkdir()
    kept = lzma.decompress((RELEASED / f"{revision}.db.xz").read_bytes())
    (folder / "state/checkspam.db").write_bytes(kept)


def test_the_newest_schema_has_a_kept_state():
    assert migrations.REVISIONS[-1] in KEPT_REVISIONS


@pytest.mark.parametrize("revision", KEPT_REVISIONS)
def test_a_released_state_opens_whole(cli, tmp_path, revision):
    put_released_state(tmp_path, revision)
    assert_is_whole(cli)


async def test_an_older_model_takes_corrections_until_it_is_trained_again(make_pipeline, tmp_path):
    put_released_state(tmp_path, "0001")
    pipeline = await make_pipeline()
    site, corrected, unseen = pipeline.site, labelled_mail("ham", 98), labelled_mail("spam", 99)
    assert await is_due(site.store, site.settings)
    await teach(pipeline, [corrected], True)
    assert [(await assess(pipeline, raw)).verdict for raw in (corrected, unseen)] == ["spam"] * 2
    await train(pipeline)
    assert not await is_due(site.store, site.settings)
    assert [(await assess(pipeline, raw)).verdict for raw in (corrected, unseen)] == ["spam"] * 2


def test_a_newer_state_is_refused(cli, tmp_path):
    cli("lists", "add", "allow", "example.net")
    with closing(sqlite3.connect(tmp_path / "state/checkspam.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    result = cli("lists", "show", "allow")
    assert result.status == 2
    assert "written by a newer checkspam" in result.errors


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    def release(then="pass"):
        folder = shutil.copytree(Path(migrations.__file__).parent, tmp_path / "migrations")
        script = NEXT_MIGRATION.format(previous=migrations.REVISIONS[-1], then=then)
        (folder / "versions/next.py").write_text(script)
        monkeypatch.setattr(migrations, "__file__", str(folder / "__init__.py"))
        monkeypatch.setattr(migrations, "REVISIONS", (*migrations.REVISIONS, "next"))

    return release


async def test_an_older_state_is_migrated_after_a_backup(
    any_store, tmp_path, store_url, next_release
):
    await users.save_profile(any_store, users.Profile("a@example.com", threshold=3))
    next_release()
    async with open_store(make_settings(tmp_path, store={"url": store_url})) as store:
        assert (await users.profile_of(store, "a@example.com")).threshold == 3
        async with store.reading() as connection:
            assert await connection.run_sync(migrations.revision_of) == "next"
    [backup] = (tmp_path / "state").glob("before-migration-*.db")
    with closing(sqlite3.connect(backup)) as database:
        [row] = database.execute("SELECT * FROM profiles")
    assert (row[:2], len(row)) == (("a@example.com", 3), len(users.profiles.columns))


async def test_a_failed_migration_changes_nothing(any_store, tmp_path, store_url, next_release):
    await users.save_profile(any_store, users.Profile("a@example.com"))
    next_release(then="raise RuntimeError('power cut')")
    with pytest.raises(RuntimeError, match="power cut"):
        async with open_store(make_settings(tmp_path, store={"url": store_url})):
            pass
    async with any_store.reading() as connection:
        assert await connection.run_sync(migrations.revision_of) == migrations.REVISIONS[-2]
        columns = (await connection.exec_driver_sql("SELECT * FROM profiles")).keys()
    assert "added" not in columns
