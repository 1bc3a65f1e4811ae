from proxy.i18n import Language
from proxy.mail import parse
from proxy.mailboxes.points import main_points
from proxy.mailboxes.wording import Speaker
from proxy.stages.auth.codes import AUTH_DKIM_FAIL
from tests.support.mails import make_mail


async def test_a_broken_signature_is_explained_without_the_verifiers_english(desk):
    finding = AUTH_DKIM_FAIL.found("example.net: the body has changed")
    assessment = desk.judge.scorer.assess({"auth": [finding]})
    (point,) = main_points(assessment, parse(make_mail()), {}, Speaker(Language.SIMPLIFIED))
    assert point.evidence == "example[.]net"
    assert point.sentence != AUTH_DKIM_FAIL.sentence
