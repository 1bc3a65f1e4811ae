import pytest

from proxy.filter.sent_mail import sent_mail
from proxy.mail import parse
from proxy.store import correspondents
from proxy.training.retrain import retrain
from proxy.training.trainer import Labeller, Trainer
from tests.support.mails import make_mail

TRAP = {"to": "old@example.com", "sender": "sender@example.net", "client": "198.51.100.7"}


@pytest.fixture
async def desk(make_desk):
    return await make_desk(mailboxes={"traps": ["old"]})


async def label(desk, raw):
    trainer = Trainer(desk.pipeline.site)
    return await trainer.label_of(trainer.identity(raw))


async def test_trapped_mail_is_learnt_and_never_answered(desk):
    assert await desk.send(make_mail(), **TRAP) == "trapped"
    learnt = await label(desk, make_mail())
    assert (learnt.is_spam, learnt.labeller) == (True, Labeller.TRAP)
    assert desk.sink.mails == []


async def test_a_trapped_mail_gives_its_like_away(desk):
    text = (
        "Our spring range of garden furniture has arrived, with tables, benches and parasols in "
        "every size. Visit the showroom this weekend, bring the whole family, and let our staff "
        "help you choose the pieces that suit your terrace or balcony best."
    )
    await desk.send(make_mail(text), **TRAP)
    await retrain(desk.store, desk.pipeline.site.settings)  # As `serve` does for a first model.
    alike = make_mail(text, Message_ID="<2@example.net>")
    _, scan_result = await desk.scan(alike, "user@example.com", "a@example.net", "203.0.113.7")
    assert any(
        reason.stage == "bulk" and reason.points > 0 for reason in scan_result.overall.reasons
    )


@pytest.mark.parametrize(
    ("raw", "envelope"),
    [
        (make_mail(), {"sender": ""}),
        (make_mail(Content_Type="multipart/report; report-type=delivery-status"), {}),
        (make_mail(Auto_Submitted="auto-replied"), {}),
        (make_mail(), {"sender": "user@example.com", "client": "127.0.0.1"}),
    ],
    ids=["null sender", "report", "absence notice", "own user"],
)
async def test_bounces_and_our_own_users_are_not_learnt(desk, raw, envelope):
    assert "not learnt" in await desk.send(raw, **TRAP | envelope)
    assert await label(desk, raw) is None


async def test_a_known_correspondent_is_not_learnt(desk):
    ours = make_mail(From="user@example.com", To="sender@example.net")
    _, scan_result = await desk.scan(ours, "sender@example.net", "user@example.com", "127.0.0.1")
    await correspondents.record(desk.store, [sent_mail(scan_result.case)])
    assert "our users write to its sender" in await desk.send(make_mail(), **TRAP)
    assert await label(desk, make_mail()) is None
    colleague = make_mail(From="other@example.net", In_Reply_To=f"<{parse(ours).message_id}>")
    outcome = await desk.send(colleague, **TRAP | {"sender": "other@example.net"})
    assert outcome == "trapped, not learnt: it answers our user's mail"
