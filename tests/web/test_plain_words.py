"""What a user is told and offered in the console is plain, true and safe."""

import re

from proxy.disposition import Status
from proxy.responder import wording
from proxy.store import history
from proxy.store.users import Profile, profile_of, save_profile
from tests.support.console import ADMIN, GTUBE, OTHER, USER
from tests.support.maillog import Log, upload
from tests.support.mails import make_mail

QUEUE_ID = "A1B2C3D4E5"


async def test_the_timeline_of_held_mail_ends_in_held(console):
    mail_id = await console.receive(make_mail(GTUBE), USER, OTHER, held="spam", queue_id=QUEUE_ID)
    reply = f"250 2.7.0 Ok, quarantined, checkspam id={mail_id} verdict=spam score=978.00"
    log = Log().wait(86_400)
    log.queue("sender@example.net", id=QUEUE_ID)
    for recipient in (USER, OTHER):
        log.deliver(QUEUE_ID, recipient, reply=reply)
    log.remove(QUEUE_ID)
    await upload(console.store, log)
    await history.set_status(console.store, mail_id, [OTHER], Status.RELEASED)

    user, admin = await console.api(USER), await console.api(ADMIN)
    way = (await user.get(f"/api/messages/{mail_id}")).json()["way"]
    words = [step["what"] for step in way]
    assert "sent" not in words and OTHER not in str(way)
    assert (words[1], words[-1]) == ("handed to the filter", "held in quarantine")
    (trace,) = (await admin.get("/api/logs/trace", params={"term": QUEUE_ID})).json()["journeys"]
    assert [step["what"] for step in trace["steps"]][-6:] == [
        *("handed to the filter", "handed to the filter", "judged", "removed"),
        *("held in quarantine", "held, and later released"),
    ]


async def test_a_user_reads_the_replys_words_and_the_table_is_one_click_further(console):
    mail_id = await console.receive(make_mail(GTUBE), held="spam")
    user, admin = await console.browser(USER), await console.browser(ADMIN)
    for path in (f"/messages/{mail_id}", f"/quarantine/{mail_id}"):
        at_once, folded = (await user.get(path)).text.split('<details class="scoring">')
        assert wording.SPAM.verdict in at_once and wording.WHY in at_once
        assert "Weight" not in at_once and "Weight" in folded
        assert 'class="scoring"' not in (await admin.get(path)).text


async def test_a_user_has_no_dangerous_choice_but_can_give_one_up(console):
    browser, api = await console.browser(USER), await console.api(USER)
    page = (await browser.get("/preferences")).text
    assert not re.search("Phishing|Fraud|Malware|from 0 to 1|fixed steps", page)
    assert (
        await api.post("/api/preferences", json={"wanted_kinds": [" Fraud"]})
    ).status_code == 400

    await browser.post("/preferences", threshold=["1.2", ""], wanted_kinds="advertising")
    assert await profile_of(console.store, USER) == Profile(
        USER, 1.2, wanted_kinds=("advertising",)
    )

    await save_profile(console.store, Profile(USER, 3, None, "0.25", ("fraud",)))
    page = (await browser.get("/preferences")).text
    assert 'value="fraud" checked' in page and "Always 25%" in page and "starts at 3.00" in page
    assert (await api.post("/api/preferences", json={"wanted_kinds": ["fraud"]})).is_success
