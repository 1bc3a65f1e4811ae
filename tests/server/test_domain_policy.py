from tests.support.filter import GTUBE, running_filter
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink
from tests.support.servers import wait_until

COM, ORG, SHOP = "user@example.com", "user@example.org", "user@shop.example"


def test_a_running_filter_treats_each_domain_its_way_and_follows_a_change(tmp_path):
    site = {
        "local_domains": ["example.com", "example.org", "shop.example"],
        "domains": {
            "example.org": {"actions": {"spam": "quarantine"}},
            "shop.example": {"score": {"sure": 8}, "actions": {"sure_spam": "reject"}},
        },
    }
    spam = make_mail(GTUBE)
    with next_hop_sink() as sink, running_filter(tmp_path, sink.address, **site) as server:
        assert server.send(spam, to=(COM, ORG, SHOP)).startswith("250")
        assert [len(sink.to(address)) for address in (COM, ORG, SHOP)] == [1, 0, 0]
        assert [mail["recipients"] for mail in server.held()] == [[ORG, SHOP]]

        server.run("users", "set", "@example.org", "--threshold", "5000")
        wait_until(lambda: server.send(spam, to=(ORG,)) and sink.to(ORG), "the new threshold")
