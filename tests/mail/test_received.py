import pytest

from proxy.mail.received import Hop

HELO, NAME, IP = "helo.example.net", "name.example.net", "192.0.2.1"


@pytest.mark.parametrize(
    ("source", "helo", "name", "missing", "ip"),
    [
        (f"{HELO} ({NAME} [{IP}]) (using TLSv1.3 (256/256 bits))", HELO, NAME, False, IP),
        (f"{HELO.upper()} (user@{NAME.upper()}. [{IP}])", HELO, NAME, False, IP),
        (f"{HELO} (unknown [{IP}])", HELO, None, True, IP),
        (f"{HELO} ({NAME} [192.0.2.256])", HELO, NAME, False, "None"),
        (f"{HELO} ({NAME} [IPv6:::ffff:{IP}])", HELO, NAME, False, IP),
        (f"{HELO} (unknown [IPv6:2001:db8::1])", HELO, None, True, "2001:db8::1"),
        (f"{HELO} (user@{NAME} [{IP}] (may be forged))", HELO, None, True, IP),
        (f"{NAME} ([{IP}]:2525 helo={HELO})", HELO, NAME, False, IP),
        (f"[{IP}] (helo=[10.0.0.1])", "[10.0.0.1]", None, True, IP),
        (f"{NAME} (HELO {HELO}) ({IP})", HELO, NAME, False, IP),
        (f"unknown (HELO 10.0.0.1) (user@{IP})", "10.0.0.1", None, True, IP),
        (f"{HELO} ({IP})", HELO, None, False, IP),
        (f"{HELO} (2001:db8::1%7)", HELO, None, False, "2001:db8::1"),
        (f"{HELO}({IP})", HELO, None, False, IP),
        (f"[10.0.0.1] ({NAME} [{IP}])", "[10.0.0.1]", NAME, False, IP),
        (f"x([10.0.0.1]) ({NAME} [{IP}])", "x([10.0.0.1])", NAME, False, IP),
        (f"by ({NAME} [{IP}])", "by", NAME, False, IP),
    ],
)
def test_forms_of_the_usual_servers(source, helo, name, missing, ip):
    hop = Hop(f"from {source}\r\n\tby MX.example.com (10.0.0.2) with ESMTPS id 4Ab")
    assert (hop.helo, hop.reverse_name, hop.reverse_missing, str(hop.ip)) == (
        helo,
        name,
        missing,
        ip,
    )


def test_local_submission_has_no_client():
    hop = Hop("by mx.example.com (Postfix, from userid 0) id 1; 2 Mar 2026 09:00 +0000")
    assert (hop.ip, hop.helo, hop.time.hour) == (None, None, 9)
