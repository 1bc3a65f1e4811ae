import os

import pytest

from proxy.responder.junk_spool import learn_moves
from proxy.responder.votes import list_reports
from proxy.training.status import status_of
from tests.support.dovecot import USER, private_dovecot
from tests.support.learning import mail_about


async def learnt(pipeline, user=None):
    status = await status_of(pipeline.site.store, pipeline.site.settings, user)
    return status.spam, status.ham


@pytest.fixture
def spool(tmp_path):
    (tmp_path / "spool").mkdir()
    return tmp_path / "spool"


async def test_moves_into_and_out_of_junk_are_reports_and_deleting_is_not(make_pipeline):
    with private_dovecot() as dovecot, dovecot.client() as client:
        for folder in ("Junk", "Trash"):
            client.create_folder(folder)
        client.append("INBOX", mail_about("pills", 0))
        moves = [("INBOX", "Junk"), ("Junk", "INBOX"), ("INBOX", "Junk"), ("Junk", "Trash")]
        for source, target in moves:
            client.select_folder(source)
            client.move(client.search("ALL"), target)
        waiting = [path.suffix for path in sorted(dovecot.spool.iterdir())]
        assert waiting == [".spam", ".ham", ".spam"]
        pipeline = await make_pipeline(learn={"spool": dovecot.spool})
        await learn_moves(pipeline)
        assert not any(dovecot.spool.iterdir())
    assert await learnt(pipeline, USER) == (1, 0)
    [report] = await list_reports(pipeline.site.store)
    assert (report.spam, report.ham) == ((USER,), ())


async def test_the_site_learns_what_three_users_moved(make_pipeline, spool):
    pipeline = await make_pipeline(learn={"spool": spool})
    for number in range(3):
        assert await learnt(pipeline) == (0, 0)
        first_line = f"user{number}@example.com\n".encode()
        (spool / f"{number}.spam").write_bytes(first_line + mail_about("pills", 0))
        await learn_moves(pipeline)
    assert await learnt(pipeline) == (1, 0)


async def test_a_bad_file_holds_up_no_other(make_pipeline, spool, tmp_path):
    pipeline = await make_pipeline(learn={"spool": spool}, local_domains=["example.com"])
    first_line = f"{USER}\n".encode()
    (tmp_path / "private").write_bytes(first_line + mail_about("work", 1))
    (spool / "1.spam").write_bytes(b"")
    (spool / "2.spam").write_bytes(b"stranger@example.org\n" + mail_about("pills", 0))
    (spool / "3.spam").symlink_to(tmp_path / "private")
    os.mkfifo(spool / "4.spam")
    (spool / "5.ham").write_bytes(first_line + mail_about("work", 0))
    (spool / "6.new").write_bytes(first_line)
    await learn_moves(pipeline)
    assert await learnt(pipeline, USER) == (0, 1)
    assert [path.name for path in spool.iterdir()] == ["6.new"]
