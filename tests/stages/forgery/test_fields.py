import pytest

from proxy.envelope import Envelope

HOP = "from a.example.net (a.example.net [{}]) by mx.example.com; {} 09:00:00 +0000"
ARRIVAL = HOP.format("203.0.113.7", "Mon, 02 Mar 2026")


def chain(address, day):
    return f"{ARRIVAL}\r\nReceived: {HOP.format(address, day)}"


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"Date": "03-02-2026"}, "DATE_BROKEN"),
        ({"Date": "Mon, 02 Mar 2026 09:00:00 -1700"}, "DATE_BROKEN"),
        ({"Date": "Mon, 02 Mar 2026 09:00:00 +1400"}, None),
        ({"Date": "Mon, 09 Mar 2026 09:00:00 +0000", "Received": ARRIVAL}, "DATE_FUTURE"),
        ({"Date": "Tue, 06 Aug 2002 09:00:00 +0000", "Received": ARRIVAL}, None),
        ({"Message_ID": "12345"}, "MESSAGE_ID_BROKEN"),
        ({"Message_ID": None}, "FIELD_MISSING"),
        ({"Received": chain("300.1.2.3", "Mon, 02 Mar 2026")}, "RECEIVED_BROKEN"),
        ({"Received": chain("192.0.2.1", "Mon, 09 Mar 2026")}, "RECEIVED_BROKEN"),
        ({"Received": chain("192.0.2.1", "Sun, 01 Mar 2026")}, None),
        ({"Subject": "One\r\nSubject: Two"}, "FIELD_REPEATED"),
        ({"Content_Transfer_Encoding": "invented"}, "ENCODING_UNKNOWN"),
        ({"To": "undisclosed-recipients:;", "Reply_To": "b@example.org"}, "RECIPIENTS_HIDDEN"),
        ({"To": "undisclosed-recipients:;"}, None),
        ({"Subject": "Re: order", "html": '<a href="https://example.net/">Go</a>'}, "FALSE_REPLY"),
        ({"Subject": "user@example.com, a gift waits"}, "ADDRESS_AS_NAME"),
        ({"Subject": "Security alert for user@example.com"}, None),
    ],
)
async def test_field_that_no_mail_program_writes(found, fields, code):
    assert await found(**fields) == ({f"FORGERY_{code}"} if code else set())


async def test_rebuilt_forward_is_not_blamed_for_lost_fields(found):
    assert await found(Envelope(), From="Sender", Date=None, Message_ID=None, To=None) == set()
