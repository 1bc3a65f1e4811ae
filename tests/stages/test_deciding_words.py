from tests.support.learning import FEW, assess, mail_about, mails_about, train


async def test_they_name_no_recipient(make_pipeline):
    hop = "from mta.example.net by mx.example.com for <hidden@example.com>; 1 Mar 2026 10:00 +0000"
    named = {"To": "first@example.com", "Cc": "second@example.com", "Received": hop}
    spam, ham = mails_about("pills", 12, **named), mails_about("work", 12)
    pipeline = await train(await make_pipeline(learn=FEW), spam, ham)
    reasons = (await assess(pipeline, mail_about("pills", 99, **named))).reasons
    (evidence,) = [reason.evidence for reason in reasons if reason.stage == "bayes"]
    assert evidence
    assert not any(field in evidence for field in ("to:", "cc:", "received:"))
