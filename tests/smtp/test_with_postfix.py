"""Real Postfix and real clamd, set up by the files in conf/."""

import os
import re
import signal
import smtplib
import tomllib
from contextlib import ExitStack

import pytest

from proxy.settings import Settings
from tests.bench import faults
from tests.support.clamd import EICAR
from tests.support.filter import GTUBE, Filter, running_filter
from tests.support.logins import logins
from tests.support.mails import make_mail
from tests.support.postfix import CONF, private_postfix
from tests.support.servers import free_port, open_folder, wait_until

GOOD, SPAM, VIRUS = make_mail(), make_mail(GTUBE), make_mail(EICAR.decode())
USER, PASSWORD = "user@example.com", "only for this test"
SITE = """
virtual_alias_maps = $checkspam_addresses, inline:{{ {{ both@example.com = both, {user} }} }}
virtual_mailbox_maps = regexp:{{ {{!/^(checkspam|report|unknown)/ inbox/}} }}
smtpd_sasl_type = dovecot
smtpd_sasl_path = inet:127.0.0.1:{auth_port}
smtpd_tls_chain_files = {folder}/tls.pem
message_size_limit = 2000000
smtpd_recipient_limit = 5
smtpd_discard_ehlo_keywords = size
smtp_mime_header_checks = regexp:{{ {{/^Content-Description:/ IGNORE}} }}
"""


@pytest.fixture(scope="module")
def site(real_clamd):
    with ExitStack() as stack:
        folder, auth_port = stack.enter_context(open_folder()), free_port()
        stack.enter_context(logins(folder, auth_port))
        main = SITE.format(folder=folder, auth_port=auth_port, user=USER)
        postfix = stack.enter_context(private_postfix(main=main))
        postfix.filter = Filter(folder, postfix.reinject_address, **postfix.filter_ports)
        shipped = postfix.with_our_ports((CONF / "checkspam.toml").read_text())
        postfix.filter.config.write_text(
            f'state_dir = "{folder}/checkspam"\n'
            + shipped.replace("/run/clamav/clamd.ctl", real_clamd.address).replace(
                "# enabled = true", "enabled = false"
            )
        )
        stack.callback(postfix.filter.stop)
        postfix.filter.start()
        yield postfix


def as_stored(raw):
    return raw.replace(b"\r\n", b"\n")


def test_good_mail_spam_and_a_virus_end_where_they_should(site):
    site.send(GOOD, to=["good@example.com"])
    site.send(SPAM, to=["spam@example.com"])
    site.send(VIRUS, to=["virus@example.com"])
    mails = {mail.recipient.partition("@")[0]: mail for mail in site.delivered()}
    assert mails["good"].raw.endswith(as_stored(GOOD))
    assert mails["good"].message["X-Virus-Scanned"].startswith("checkspam at ")
    assert mails["spam"].message["Subject"] == "[SPAM] Meeting"
    assert mails["virus"].has_null_sender and EICAR not in mails["virus"].raw
    line = next(e for e in site.filter.events("mail") if e["recipients"] == ["good@example.com"])
    assert line["client"] == "203.0.113.7" and f"orig_queue_id={line['queue_id']}" in site.log

    (held,) = site.filter.held()
    site.filter.run("quarantine", "release", held["id"])
    (released,) = site.delivered()
    assert released.raw.endswith(as_stored(VIRUS))


def test_awkward_mail_arrives_unchanged(site):
    raw = make_mail("héllo\n.\n..dot\n" + "x" * 1_000_000, X_Long="y" * 5000, From="noDomain")
    site.send(raw, sender="", helo="a+b=" + "c" * 300)
    site.send(GOOD, to=['<"a>b"@example.com>'], sender='<"al ice"@example.net>')
    site.send(GOOD, to=["李四@example.com"], sender="张三@example.net", mail_options=["SMTPUTF8"])
    mails = {mail.recipient: mail.raw for mail in site.delivered()}
    assert mails.keys() == {USER, '"a>b"@example.com', "李四@example.com"}
    assert mails[USER].endswith(as_stored(raw))


def test_a_success_notice_is_sent_once_by_the_last_hop(site):
    site.send(GOOD, mail_options=["ENVID=id+2B1"], rcpt_options=["NOTIFY=SUCCESS"])
    (notice,) = (mail.raw for mail in site.delivered() if mail.has_null_sender)
    assert b"Action: delivered" in notice and b"Original-Envelope-Id: id+1" in notice


def test_an_alias_that_keeps_a_copy_and_forwards_is_expanded_once(site):
    site.send(GOOD, to=["both@example.com"])
    assert sorted(mail.recipient for mail in site.delivered()) == ["both@example.com", USER]


def test_our_own_addresses_exist(site):
    with pytest.raises(smtplib.SMTPRecipientsRefused):
        site.send(GOOD, to=["unknown@example.com"])
    site.send(GOOD, to=[f"{name}@example.com" for name in ("checkspam", "reportspam", "reportham")])
    assert site.delivered() == []


def test_a_signed_in_user_is_our_own_and_may_use_only_their_address(site):
    with smtplib.SMTP("127.0.0.1", site.submission_port, "laptop.example.net") as session:
        session.starttls()
        session.ehlo()
        session.docmd("XCLIENT ADDR=203.0.113.7")
        session.ehlo()
        with pytest.raises(smtplib.SMTPRecipientsRefused):
            session.sendmail(USER, ["friend@example.org"], SPAM)
        session.login(USER, PASSWORD)
        with pytest.raises(smtplib.SMTPRecipientsRefused, match="not owned"):
            session.sendmail("boss@example.com", ["friend@example.org"], SPAM)
        session.sendmail(USER, ["friend@example.org"], SPAM)
    (mail,) = site.delivered()
    assert mail.raw.endswith(as_stored(SPAM)) and b"X-Spam" not in mail.raw
    assert (
        site.filter.events("mail")[-1].items()
        >= {"own_user": True, "client": "203.0.113.7"}.items()
    )


def test_mail_from_sendmail_is_our_own(site):
    site.run("sendmail", "-f", USER, "friend@example.org", stdin=as_stored(GOOD))
    assert len(site.delivered()) == 1
    assert site.filter.events("mail")[-1]["own_user"]


@pytest.mark.parametrize(
    "sender",
    [
        "blog@192.168.1.10",
        "www@shop.example.com:8080",
        "app@web-.example.com",
        "www@[a>b]",
        'www@"a>b"',
        "j\udcfc@example.com",
    ],
)
def test_mail_from_sendmail_with_a_sender_that_smtpd_refuses_is_delivered(site, sender):
    site.run("sendmail", "-f", sender, USER, stdin=as_stored(GOOD))
    (mail,) = site.delivered()
    assert mail.recipient == USER and mail.raw.endswith(as_stored(GOOD))


@pytest.mark.parametrize(
    ("sender", "recipient"),
    [
        ("sender@example.net", f"user{'+' * 700}@example.com"),
        ("sender@example.net", f"{'a' * 2021}@example.com"),
        (f"{'a' * 2020}@example.net", USER),
    ],
    ids=["ORCPT", "recipient", "sender"],
)
def test_an_address_near_postfixs_line_limit_comes_back(site, sender, recipient):
    with site.connect() as session:
        assert session.mail(sender)[0] == session.rcpt(recipient)[0] == session.data(GOOD)[0] == 250
    (mail,) = site.delivered()
    assert mail.raw.endswith(as_stored(GOOD))


def test_a_forged_loop_and_an_odd_recipient_return_no_virus_to_the_sender(real_clamd):
    with ExitStack() as stack:
        postfix = stack.enter_context(private_postfix(main="smtputf8_enable = no"))
        folder = stack.enter_context(open_folder())
        settings = {"clamav": {"address": real_clamd.address}, **postfix.filter_ports}
        server = stack.enter_context(running_filter(folder, postfix.reinject_address, **settings))
        marks = b"Received: by filter.example.com (checkspam) id 1\r\n" * 12
        postfix.send(marks + GOOD)
        with postfix.connect() as session:
            session.mail("boss@example.com")
            session.send("RCPT TO:<user+é@example.com>\r\n".encode())
            assert session.getreply()[0] == session.data(marks + VIRUS)[0] == 250
        good, notice = sorted(postfix.delivered(), key=lambda mail: mail.has_null_sender)
        assert good.raw.endswith(as_stored(GOOD)) and EICAR not in notice.raw
        assert [held["verdict"] for held in server.held()] == ["virus"]


def test_a_real_loop_only_defers():
    with ExitStack() as stack:
        postfix = stack.enter_context(private_postfix())
        looping = f"content_filter=checkspam:[127.0.0.1]:{postfix.filter_port}"
        postfix.run("postconf", "-P", f"{postfix.reinject_address}/inet/{looping}")
        postfix.run("postfix", "reload")
        folder = stack.enter_context(open_folder())
        server = stack.enter_context(
            running_filter(folder, postfix.reinject_address, **postfix.filter_ports)
        )
        postfix.send(SPAM)
        wait_until(lambda: "status=deferred" in postfix.log, "the deferral")
        assert server.events("filter loop") and "status=bounced" not in postfix.log


def test_what_the_site_holds_against_strangers_spares_the_way_through_the_filter(site):
    staff = [f"user{number}@example.com" for number in range(8)]
    site.run("sendmail", "-f", USER, *staff, stdin=as_stored(make_mail(Content_Description="Kept")))
    assert [mail.message["Content-Description"] for mail in site.delivered()] == ["Kept"] * 8
    assert site.filter.events("mail")[-1]["action"] == "deliver"


def test_mail_just_under_postfixs_size_limit_is_not_bounced_for_our_fields(site):
    def mail(size):
        return make_mail(("x" * 98 + "\n") * (size // 100), Subject="Nearly too large")

    with site.connect() as session:
        for size in range(1_999_400, 1_990_000, -100):
            try:
                session.sendmail("sender@example.net", [USER], mail(size))
                break
            except smtplib.SMTPResponseException:
                continue
    assert [mail.message["Subject"] for mail in site.delivered()] == ["Nearly too large"]
    assert site.filter.held() == []
    assert "status=bounced" not in site.log


def test_two_filters_on_postgresql_share_their_state_and_either_may_die(postgres):
    url = postgres.new_database()
    with ExitStack() as stack:
        ports = [free_port(), free_port()]
        hosts = ",".join(f"[127.0.0.1]:{port}" for port in ports)
        main = f"content_filter = checkspam:{hosts}\n{faults.QUICK_RETRIES}"
        postfix = stack.enter_context(private_postfix(main=main))
        settings = {
            "store": {"url": url},
            "actions": {"spam": "quarantine"},
            "learn": {"minimum": 5},
        }
        one, two = (
            stack.enter_context(
                running_filter(
                    stack.enter_context(open_folder()),
                    postfix.reinject_address,
                    port=port,
                    **settings,
                )
            )
            for port in ports
        )
        postfix.send(SPAM)
        assert postfix.delivered() == [] and one.events("mail")
        two.run("quarantine", "release", two.held()[0]["id"])
        assert len(postfix.delivered()) == 1

        texts = {
            "spam": "Cheap zircon bracelets, order {} now",
            "ham": "Minutes of meeting {} attached",
        }
        for label, text in texts.items():
            for number in range(12):
                raw = make_mail(
                    text.format(number), Subject=text, Message_ID=f"<{label}{number}@x>"
                )
                (one.folder / f"{label}{number}").write_bytes(raw)
        index = one.folder / "index"
        index.write_text("".join(f"{label} {label}{n}\n" for label in texts for n in range(12)))
        one.run("learn", "--index", index)

        def knows():
            two.send(GOOD, to=["probe@example.org"])
            return not any("UNTRAINED" in code for code in two.events("mail")[-1]["codes"])

        wait_until(knows, "the training to reach the other filter")
        postfix.delivered()

        addresses = {f"friend{number}@example.org" for number in range(30)}
        with postfix.connect() as session:
            for number, address in enumerate(addresses):
                session.sendmail("sender@example.net", [address], make_mail(texts["ham"]))
                if number == 10:
                    os.killpg(one.process.pid, signal.SIGKILL)
        assert {mail.recipient for mail in postfix.delivered()} == addresses


@pytest.mark.parametrize("lmtp", [False, True])
def test_no_mail_is_lost_while_things_break(lmtp):
    only = ["next hop down", "worker killed"] if lmtp else None
    result = faults.run(40 if lmtp else 110, seed=1, batch=10, longest=0.4, lmtp=lmtp, only=only)
    assert not any(result[failure] for failure in faults.FAILURES), result
    assert result["in mailboxes"] and result["deferrals"] and not result["internal errors"], result


def test_the_shipped_settings_show_the_real_defaults():
    text = (CONF / "checkspam.toml").read_text()
    shown = Settings.model_validate(tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", text)))
    for name in (
        "actions",
        "score",
        "reinject",
        "state_dir",
        "trusted_networks",
        "language",
    ):
        assert shown.model_dump()[name] == Settings().model_dump()[name]
    assert shown.web.address.port == 10088  # Set on purpose: browsers refuse the default.
