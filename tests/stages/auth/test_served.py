"""The auth stage in a forked worker of the real filter."""

from tests.support.arrivals import USER
from tests.support.filter import running_filter
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink
from tests.support.servers import wait_until
from tests.support.signing import signed

SENDER = "sender@example.net"


def test_answer_to_our_user_is_verified_marked_and_favoured(tmp_path, dns):
    forged = "(checked) filter.example.com; spf=pass smtp.mailfrom=bank.example"
    answer = make_mail(In_Reply_To="<q@example.com>", Authentication_Results=forged)
    answer = signed(answer, dns, "example.net", "ed25519-sha256")
    with (
        next_hop_sink() as sink,
        running_filter(tmp_path, sink.address, dns=dns.settings) as server,
    ):
        question = make_mail(From=USER, To=SENDER, Message_ID="<q@example.com>")
        server.send(question, submission=True, sender=USER, to=[SENDER])

        def favoured():
            assert server.send(answer).startswith("250")
            return "AUTH_REPLY" in sink.to(USER)[-1].message["X-Spam-Status"]

        wait_until(favoured, "our user's mail to be remembered")
    (results,) = sink.to(USER)[-1].message.get_all("Authentication-Results")
    assert " ".join(results.split()) == (
        "filter.example.com; spf=none smtp.mailfrom=example.net; "
        "dkim=pass header.d=example.net header.s=ed25519; dmarc=none header.from=example.net"
    )
