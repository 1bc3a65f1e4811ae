"""One mail to several domains: each copy follows its own domain's policy."""

import pytest

from proxy.classifiers.features import extract
from proxy.disposition import Action
from proxy.envelope import Envelope, Recipient
from proxy.filter.core import ContentFilter
from proxy.filter.job import Job
from proxy.mail import parse
from proxy.operations.policy import change_policy
from proxy.store import lists
from proxy.store.lists import ListName
from tests.support.decisions import copy_for
from tests.support.filter import GTUBE
from tests.support.mails import make_mail

DOMAINS = ["example.com", "example.org", "shop.example"]
COM, ORG, SHOP = (f"user@{domain}" for domain in DOMAINS)


def with_file(name):
    return (
        b"From: sender@example.net\r\nSubject: A file\r\nMIME-Version: 1.0\r\n"
        b'Content-Type: application/octet-stream; name="%s"\r\n\r\nHello\r\n' % name.encode()
    )


async def decided(pipeline, raw, *addresses):
    await pipeline.refresh()
    envelope = Envelope("sender@example.net", tuple(map(Recipient, addresses or (COM, ORG, SHOP))))
    return await ContentFilter(pipeline).check(Job(raw, envelope))


async def verdicts(pipeline, raw, *addresses):
    decision = await decided(pipeline, raw, *addresses)
    return [decision.scan_result.for_recipient(to.address).verdict for to in decision.instructions]


@pytest.mark.parametrize("allow_listed", [False, True])
async def test_each_domain_bans_its_own_files(make_pipeline, allow_listed):
    pipeline = await make_pipeline(
        local_domains=DOMAINS,
        attachments={"also_banned": ["abc"], "allowed_extensions": ["vbs"]},
        domains={
            "example.org": {"attachments": {"allowed_extensions": ["js"]}},
            "shop.example": {"attachments": {"also_banned": ["xyz", "vbs"]}},
        },
    )
    if allow_listed:
        await lists.add(pipeline.site.store, ListName.ALLOW, ["sender@example.net"])
    for name, banned in {
        "a.js": [True, False, True],
        "a.xyz": [False, False, True],
        "a.abc": [True, True, True],
        "a.vbs": [False, True, True],
    }.items():
        assert [v == "banned" for v in await verdicts(pipeline, with_file(name))] == banned, name


async def test_a_domains_list_stands_between_the_users_and_the_sites(make_pipeline):
    pipeline = await make_pipeline(local_domains=DOMAINS)
    for owner, name in {"": "allow", "@example.org": "block", "own@example.org": "allow"}.items():
        await lists.add(pipeline.site.store, ListName(name), ["example.net"], owner)
    result = (await decided(pipeline, make_mail(), COM, ORG, "own@example.org")).scan_result
    assert [(each.verdict, each.reasons[0].evidence) for each in result.personal.values()] == [
        ("ham", "example.net (site)"),
        ("spam", "example.net (domain)"),
        ("ham", "example.net (user)"),
    ]


async def test_an_aliass_domain_counts_if_the_mailboxs_has_no_policy(make_pipeline):
    pipeline = await make_pipeline(
        local_domains=DOMAINS,
        users={"aliases": {"sales@example.org": COM, "orders@example.org": SHOP}},
        domains={"example.org": {"score": {"spam": 1e6}}, "shop.example": {"language": "zh_CN"}},
    )
    to = "sales@example.org", "orders@example.org"
    assert await verdicts(pipeline, make_mail(GTUBE), *to) == ["gray", "spam"]
    assert await verdicts(pipeline, make_mail(GTUBE), COM) == ["spam"]


async def test_a_change_is_live_and_can_be_taken_back(make_pipeline):
    pipeline = await make_pipeline(local_domains=DOMAINS)
    site = pipeline.site

    async def actions_after(domain, action):
        await change_policy(site.settings, site.store, domain, {"actions.spam": action})
        instructions = (await decided(pipeline, make_mail(GTUBE), COM, ORG)).instructions
        return [each.action for each in instructions.values()]

    assert await actions_after("example.org", "quarantine") == [Action.TAG, Action.QUARANTINE]
    assert await actions_after("", "deliver") == [Action.DELIVER, Action.QUARANTINE]
    assert await actions_after("example.org", None) == [Action.DELIVER, Action.DELIVER]


async def test_a_domains_tag_is_not_learnt(make_pipeline):
    tagging = {"example.org": {"actions": {"subject_tag": "[垃圾]"}}}
    pipeline = await make_pipeline(local_domains=DOMAINS, domains=tagging)
    raw, settings = make_mail(GTUBE), pipeline.site.settings
    copy = parse(await copy_for(pipeline, raw, ORG))
    assert copy.subject == "[垃圾] Meeting"
    assert extract(copy, settings).identity == extract(parse(raw), settings).identity


async def test_mail_that_cannot_be_scanned_follows_the_domain_too(make_pipeline):
    lenient = {"example.org": {"actions": {"limit": "tag"}}}
    pipeline = await make_pipeline(local_domains=DOMAINS, domains=lenient)
    job = Job(make_mail(), Envelope("", (Recipient(COM), Recipient(ORG))))
    instructions = (await ContentFilter(pipeline).give_up(job, RuntimeError())).instructions
    assert [each.action for each in instructions.values()] == [Action.QUARANTINE, Action.TAG]
