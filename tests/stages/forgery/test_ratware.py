import pytest

ADDED = "<20260302090000.4FAA42317A6@relay.example.org>"


def hop(address="203.0.113.7", protocol="ESMTP", queue_id="4FAA42317A6"):
    return (
        f"from a.example.net (a.example.net [{address}]) by relay.example.org with {protocol}\r\n"
        f"\tid {queue_id}; Mon, 02 Mar 2026 09:00:00 +0000"
    )


def after(server, client="desk", address="203.0.113.7"):
    oldest = f"from {client} by {server} with SMTP id 1; Mon, 02 Mar 2026 08:59:00 +0000"
    return {"Received": f"{hop(address)}\r\nReceived: {oldest}", "From": "sender@example.org"}


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"X_Mailer": "q7TzkW2xbNf4RcaLp"}, "MAILER_RANDOM"),
        ({"X_Mailer": "ShopNewsMailer4Teams2"}, None),
        ({"X_Mailer": "Example Mail 4.2b1 (x86r2)"}, None),
        ({"Date": "Mon, 02 Mar 2026 09:00:00"}, "DATE_ZONELESS"),
        ({"Date": "Mon, 02 Mar 2026 09:00:00 GMT"}, None),
        ({"Date": "Mon, 02 Mar 2026 09:00:00 +08:00"}, None),
        ({"Message_ID": ADDED, "Received": hop()}, "MESSAGE_ID_ADDED"),
        ({"Message_ID": ADDED, "Received": hop(), "From": "printer@example.org"}, None),
        ({"Message_ID": ADDED, "Received": hop(protocol="ESMTPSA")}, None),
        ({"Message_ID": ADDED, "Received": hop("10.1.2.3")}, None),
        ({"Message_ID": ADDED, "Received": hop(queue_id="5BCD1234E")}, None),
        (after("mail.example.com"), "RECEIVED_INVENTED"),
        (after("inner.example.net"), None),
        (after("mail.example.org"), None),
        (after("gateway.local"), None),
        (after("mail.example.com", client="desk ([10.1.2.3])"), None),
        (after("mail.example.com", address="10.1.2.3"), None),
    ],
)
async def test_trace_of_a_bulk_program(found, fields, code):
    codes = await found(**fields) - {"FORGERY_ENVELOPE_UNEXPLAINED"}
    assert codes == ({f"FORGERY_{code}"} if code else set())
