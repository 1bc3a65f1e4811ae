from proxy.i18n import Language
from proxy.mail import parse
from proxy.responder.highlights import highlights
from proxy.responder.wording import Translator
from proxy.stages.auth.codes import AUTH_DKIM_FAIL
from tests.support.mails import make_mail


async def test_a_broken_signature_is_explained_without_the_verifiers_english(desk):
    finding = AUTH_DKIM_FAIL.found("example.net: the body has changed")
    assessment = desk.pipeline.scorer.assess({"auth": [finding]})
    (point,) = highlights(assessment, parse(make_mail()), {}, Translator(Language.SIMPLIFIED))
    assert point.evidence == "example[.]net"
    assert point.sentence != AUTH_DKIM_FAIL.sentence
