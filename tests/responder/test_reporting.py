import pytest

from proxy.errors import InputError
from proxy.operations import users
from proxy.responder import votes
from proxy.store.reports import ReportState
from proxy.training.trainer import Trainer
from tests.support.forwards import PHISHING, SENDER, SUBJECT, TEXT_LAYOUTS, question
from tests.support.mails import make_mail

USER = "user@example.com"


@pytest.fixture
async def site(make_desk, store_url):
    return await make_desk(store={"url": store_url}, learn={"reports_per_user": 2})


async def report(desk, name, mail=PHISHING, label="spam"):
    raw = question(attach=[mail])
    return await desk.send(raw, to=f"report{label}@example.com", sender=f"{name}@example.com")


async def label(desk, mail=PHISHING, user=None):
    trainer = Trainer(desk.pipeline.site)
    found = await trainer.label_of(trainer.identity(mail), user)
    return found and ("spam" if found.is_spam else "ham")


async def states(desk):
    return [mail.state for mail in await votes.list_reports(desk.store)]


async def test_a_report_trains_that_user_alone_and_is_confirmed_in_a_line(desk):
    assert await report(desk, "user") == "learnt 1 as spam"
    line = f"Your filter has learnt that “{SUBJECT}” from {SENDER} is spam.\n\n-- \n"
    assert desk.part("plain").startswith(line)
    assert (await label(desk, user=USER), await label(desk)) == ("spam", None)
    await report(desk, "user", label="ham")
    assert await label(desk, user=USER) == "ham"


async def test_an_inline_report_teaches_the_original_with_its_headers(desk):
    await desk.arrives(PHISHING)
    raw = question(TEXT_LAYOUTS["gmail"], References="<card@cards.example>")
    await desk.send(raw, to="reportspam@example.com")
    assert await label(desk, user=USER) == "spam"


async def test_of_a_forward_of_a_forward_the_colleague_is_not_learnt_as_spam(desk):
    colleague = question(attach=[PHISHING], From="team@example.com")
    await report(desk, "user", colleague)
    assert [await label(desk, mail, USER) for mail in (PHISHING, colleague)] == ["spam", None]


async def test_a_note_without_a_forward_is_not_learnt(desk):
    outcome = await desk.send(question("I get too much spam."), to="reportspam@example.com")
    assert outcome == "learnt 0 as spam"
    assert "forward the mail itself to reportspam@example.com" in desk.part("plain")


async def test_past_the_limit_a_report_is_still_learnt(make_desk):
    desk = await make_desk(mailboxes={"replies_per_sender": 1})
    await report(desk, "user", make_mail())
    assert "not confirmed" in await report(desk, "user")
    assert await label(desk, user=USER) == "spam"


async def test_the_site_learns_when_three_users_agree_on_copies_of_their_own(site):
    for name in ("a", "a+again", "b"):
        await report(site, name)
    assert (await label(site), await states(site)) == (None, [ReportState.WAITING])
    await report(site, "c", PHISHING.replace(b"<card@", b"<other@"))
    assert (await label(site), await states(site)) == ("spam", [ReportState.AGREED])


async def test_another_text_under_the_same_subject_gets_none_of_the_votes(desk):
    await report(
        desk, "c", planted := make_mail("Minutes of the board.", From=SENDER, Subject=SUBJECT)
    )
    for name in "ab":
        await report(desk, name)
    assert (await label(desk, planted), await states(desk)) == (None, [ReportState.WAITING] * 2)


async def test_a_dispute_goes_to_the_administrator(site):
    for name in "abc":
        await report(site, name)
    await report(site, "a", label="ham")
    (mail,) = await votes.list_reports(site.store, state=ReportState.WAITING)
    assert (await label(site), mail.ham) == (None, ("a@example.com",))
    with pytest.raises(InputError, match="disagree"):
        await votes.approve(site.pipeline.site, mail.id)
    await votes.approve(site.pipeline.site, mail.id, is_spam=False)
    await report(site, "d")
    assert (await label(site), await states(site)) == ("ham", [ReportState.APPROVED])


async def test_no_number_of_users_overrules_a_rejection(desk):
    await report(desk, "a")
    await votes.reject(desk.pipeline.site, (await votes.list_reports(desk.store))[0].id)
    for name in "bcd":
        await report(desk, name)
    assert (await label(desk), await states(desk)) == (None, [ReportState.REJECTED])


async def test_one_user_marking_good_mail_as_spam_is_capped_and_can_be_withdrawn(site):
    good = [make_mail(f"The {word} minutes.") for word in ("first", "second", "third", "fourth")]
    for number, mail in enumerate(good):
        for name in (f"a{number}", f"b{number}", "eager"):
            await report(site, name, mail)
    assert [await label(site, mail) for mail in good] == ["spam", "spam", None, None]
    await report(site, "c", good[0])
    assert await votes.withdraw(site.pipeline.site, "Eager@example.com") == 4
    assert [await label(site, mail) for mail in good] == ["spam", None, None, None]
    assert await label(site, good[1], "eager@example.com") == "spam"


async def test_the_votes_are_counted_again_when_a_user_is_erased(site):
    for name in "abcd":
        await report(site, name)
    for name, after in (
        ("a", ("spam", [ReportState.AGREED])),
        ("d", (None, [ReportState.WAITING])),
    ):
        await users.erase(site.pipeline.site.settings, site.store, f"{name}@example.com")
        assert (await label(site), await states(site)) == after


async def test_the_reports_command(desk, cli):
    assert cli("reports", "list").text == "No reports are waiting.\n"
    await report(desk, "user")
    (mail,) = cli("reports", "list", "--json").records
    assert (mail["subject"], mail["spam"]) == (SUBJECT, [USER])
    assert "nobody reported" in cli("reports", "approve", mail["id"], "--ham").errors
    assert cli("reports", "approve", mail["id"]).status == 0
    assert await label(desk) == "spam"
    assert "approved" in cli("reports", "list", "--all", "--user", USER).text
    assert "withdrawn: 1" in cli("reports", "withdraw", USER).text
    assert await label(desk) is None
    assert cli("reports", "reject", "f00").errors == "checkspam: there is no report 'f00'\n"
