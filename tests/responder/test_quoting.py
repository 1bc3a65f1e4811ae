from proxy.mail import Address
from proxy.responder.highlights import plain, quoted, shown_sender


def test_a_price_is_left_alone_and_a_host_is_not():
    assert quoted("Pay 9.99 at 192.0.2.1", 50) == "Pay 9.99 at 192[.]0[.]2[.]1"


def test_text_is_one_short_line_that_reads_forwards():
    assert plain("a\r\n  b\u202efdp.exe and more", 12) == "a bfdp.exe …"


def test_an_address_stays_readable_unless_it_could_become_a_link():
    assert shown_sender(Address("Shop", "shop@example.net")) == "Shop <shop@example.net>"
    assert "example.net" not in shown_sender(Address("", "x@www.example.net"))
