"""The child process that reads PDFs."""

import asyncio
import os
import signal
from contextlib import closing
from pathlib import Path

import pytest

from proxy.clients import pdfium
from proxy.mail.budget import PartlyRead
from tests.support.attachments import file_part, multipart, with_file
from tests.support.documents import make_docx, make_pdf, pdf_text

THREAT = "Your mailbox will be suspended, unless you verify your account."
PDF = make_pdf(pdf_text(THREAT))


@pytest.fixture
async def pipeline(make_pipeline):
    return await make_pipeline()


async def assess(pipeline, raw):
    return (await pipeline.scan(raw)).overall


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


async def test_it_starts_on_first_need_and_ends_when_idle(monkeypatch):
    with closing(pdfium.Pdfium()) as reader:
        assert reader.pid is None
        assert list(reader.read(PDF, 1000, True)) == [THREAT]
        child = Path(f"/proc/{reader.pid}")
        monkeypatch.setattr(pdfium, "IDLE_SECONDS", 0.05)
        assert list(reader.read(PDF, 1000, False)) == [THREAT]
        await until(lambda: reader.pid is None)
        assert not child.exists()


def test_a_reader_that_cannot_start_reads_nothing(monkeypatch):
    monkeypatch.setattr(pdfium, "COMMAND", ("/nonexistent",))
    with closing(pdfium.Pdfium()) as reader, pytest.raises(PartlyRead):
        list(reader.read(PDF, 1000, True))


async def test_a_file_past_the_bounds_costs_only_its_own_text(pipeline):
    endless = make_pdf(b"0 0 m 500 800 l S " * 3_000_000)
    larger = PDF + bytes(len(endless))
    found = await assess(pipeline, multipart(file_part("a", endless), file_part("b", larger)))
    evidence = {reason.code: reason.evidence for reason in found.reasons}
    assert evidence["LINK_PARTLY_READ"] == "a"
    assert evidence["RULE_ACCOUNT_THREAT"].endswith("(b)")


async def test_other_mail_passes_while_the_child_hangs(pipeline):
    raw = with_file("a.pdf", PDF)
    await assess(pipeline, raw)
    child = pipeline.documents.pdfium.pid
    os.kill(child, signal.SIGSTOP)
    waiting = [asyncio.create_task(assess(pipeline, raw)) for _ in range(40)]
    other = await assess(pipeline, with_file("a.docx", make_docx(THREAT)))
    assert "RULE_ACCOUNT_THREAT" in other.codes
    assert not any(task.done() for task in waiting)
    os.kill(child, signal.SIGKILL)
    first, *rest = await asyncio.gather(*waiting)
    assert "LINK_PARTLY_READ" in first.codes
    assert all("RULE_ACCOUNT_THREAT" in each.codes for each in rest)


def test_a_child_that_does_not_answer_is_ended(monkeypatch):
    with closing(pdfium.Pdfium()) as reader:
        list(reader.read(PDF, 1000, False))
        os.kill(reader.pid, signal.SIGSTOP)
        monkeypatch.setattr(pdfium, "FILE_SECONDS", 0.1)
        with pytest.raises(PartlyRead):
            list(reader.read(PDF, 1000, False))
        assert reader.pid is None
