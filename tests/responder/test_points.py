from proxy.i18n import Language
from proxy.mail import parse
from proxy.responder.points import main_points
from proxy.responder.wording import Speaker
from proxy.stages.auth.codes import AUTH_DKIM_FAIL
from tests.support.mails import make_mail


async def test_a_broken_signature_is_explained_without_the_verifiers_english(desk):
    finding = AUTH_DKIM_FAIL.found("example.net: the body has changed")
    assessment = desk.pipeline.scorer.assess({"auth": [finding]})
    (point,) = main_points(assessment, parse(make_mail()), {}, Speaker(Language.SIMPLIFIED))
    assert point.evidence == "example[.]net"
    assert point.sentence != AUTH_DKIM_FAIL.sentence
