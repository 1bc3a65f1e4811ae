import json
import sqlite3
import stat
from contextlib import closing

import pytest

from tests.support.lessons import labelled_mail
from tests.support.sample_state import USER, assert_is_whole, write_sample


@pytest.fixture(scope="module")
def backup(tmp_path_factory):
    path = tmp_path_factory.mktemp("backup") / "backup.db"
    write_sample(path)
    return path


def dump(path):
    """JSON is compared by what it says, since a copy may space it differently."""

    def plain(cell):
        try:
            return json.loads(cell) if isinstance(cell, str) else cell
        except ValueError:
            return cell

    with closing(sqlite3.connect(path)) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        rows = [
            (name, row) for (name,) in tables for row in database.execute(f"SELECT * FROM {name}")
        ]
    return [f"{name} {list(map(plain, row))}" for name, row in rows]


def test_a_backup_is_private_and_restores_to_either_engine(cli, backup, store_url):
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    assert cli("restore", backup, store={"url": store_url}).status == 0
    assert_is_whole(cli, store={"url": store_url})


def test_a_state_moves_to_postgresql_and_back_with_every_row(cli, backup, postgres, tmp_path):
    url = postgres.new_database()
    cli("restore", backup)
    assert cli("store", "move", url).status == 0
    assert "already holds data" in cli("store", "move", url).errors
    assert cli("backup", tmp_path / "again.db", store={"url": url}).status == 0
    assert sorted(dump(tmp_path / "again.db")) == sorted(dump(backup))
    # New rows go on from the numbers that were copied.
    learnt = cli("learn", "--spam", "-", stdin=labelled_mail("spam", 77), store={"url": url})
    assert "1 learnt" in learnt.text


def test_a_backup_never_takes_the_place_of_the_live_database(cli, settings):
    result = cli("backup", settings.state_dir / "checkspam.db")
    assert (result.status, "is the live database" in result.errors) == (2, True)


def test_restore_overwrites_only_when_told(cli, backup):
    cli("lists", "add", "allow", "kept.example")
    assert "No such file" in cli("restore", "missing.db").errors
    assert "add --force" in cli("restore", backup).errors
    assert "kept.example" in cli("lists", "show", "allow").text
    assert cli("restore", "--force", backup).status == 0
    assert "kept.example" not in cli("lists", "show", "allow").text


@pytest.mark.parametrize("keep", [0, 10, 20_000])
def test_a_damaged_backup_changes_nothing(cli, backup, tmp_path, keep):
    cli("lists", "add", "allow", "kept.example")
    (tmp_path / "cut.db").write_bytes(backup.read_bytes()[:keep])
    result = cli("restore", "--force", tmp_path / "cut.db")
    assert result.status != 0
    assert "cut.db" in result.errors
    assert "kept.example" in cli("lists", "show", "allow").text


def test_an_erased_user_is_named_in_no_row(cli, backup, store_url, tmp_path):
    cli("restore", backup, store={"url": store_url})
    assert cli("users", "erase", "--yes", USER, store={"url": store_url}).status == 0
    cli("backup", tmp_path / "after.db", store={"url": store_url})
    assert len([row for row in dump(backup) if USER in row]) > 5
    assert [row[:200] for row in dump(tmp_path / "after.db") if USER in row] == []


def test_old_history_and_held_mail_expire(cli, backup, store_url):
    settings = {"store": {"url": store_url}}
    cli("restore", backup, **settings)
    cli("store", "expire", **settings)
    assert len(cli("quarantine", "list", "--json", **settings).records) == 1
    brief = {"history_days": 1e-9, "quarantine_days": 1e-9}
    assert "2 from history" in cli("store", "expire", retention=brief, **settings).text
    assert cli("quarantine", "list", "--json", **settings).records == []
