"""Who may send as whom on a real Postfix's submission port."""

import smtplib
from contextlib import contextmanager

import pytest

from tests.operations.site import checks, failures, install_init, is_sound, site
from tests.smtp.test_with_postfix import logins
from tests.support.servers import free_port, open_folder

MAIN = """
recipient_delimiter = +-
mydestination = $myhostname
alias_maps = hash:{folder}/aliases
local_recipient_maps = inline:{ dave=dave:x:1000:1000::/:, root=root:x:0:0::/: } $alias_maps
virtual_mailbox_domains = example.com, example.net
virtual_mailbox_maps = hash:{folder}/mailboxes
canonical_maps = inline:{ a.jones@example.com=alice@example.com }
virtual_alias_maps = proxy:hash:{folder}/virtual, regexp:{ {/^(.+)\\.desk@/ $$1@example.com} }
"""
ACCOUNTS = ["alice@example.com", "alice-smith@example.com", "bob@example.com", "erin@example.com"]
ACCOUNTS += ["carol@example.net", "dave@example.net"]
TABLES = {
    "mailboxes": "".join(f"{address} inbox/\n" for address in ACCOUNTS),
    "aliases": 'postmaster: root\nroot: "|/bin/list post alice", \\dave\ndave: erin\n',
    "virtual": """\
info@example.com alice@example.com
sales@example.com Info+sales@example.com
team@example.com far@example.org, sales@example.com erin@example.com,dave
bob@example.com bob@example.com, alice@example.com
loop@example.com pool@example.com
pool@example.com loop@example.com, erin@example.com
@old.example @example.com
@example.net carol@example.net
""",
}
OWN = [
    ("alice@example.com", "alice@example.com"),
    ("Alice@Example.com", "aLICE@example.COM"),
    ("alice@example.com", ""),
    ("alice@example.com", "alice+shop@example.com"),
    ("alice@example.com", "alice-shop+x@example.com"),
    ("alice@example.com", "INFO@example.com"),
    ("alice@example.com", "info+x@example.com"),
    ("alice@example.com", "sales@example.com"),
    ("alice@example.com", "team@example.com"),
    ("alice@example.com", "alice.desk@example.com"),
    ("alice@example.com", "alice@old.example"),
    ("alice@example.com", "a.jones@example.com"),
    ("alice-smith@example.com", "alice-smith@example.com"),
    ("alice-smith@example.com", "alice-smith+x@example.com"),
    ("bob@example.com", "bob@example.com"),
    ("carol@example.net", "anything@example.net"),
    ("dave@example.net", "dave+x@example.net"),
    ("erin@example.com", "loop@example.com"),
    ("erin", "team@example.com"),
    ("dave", "dave@example.com"),
    ("dave", "dave+x@example.com"),
    ("dave", "dave@mx.example.com"),
    ("dave", "team@example.com"),
    ("dave", "postmaster@mx.example.com"),
]
ANOTHERS = [
    ("alice@example.com", "erin@example.com"),
    ("alice@example.com", "erin+alice@example.com"),
    ("alice@example.com", "bob@example.com"),
    ("alice@example.com", "bob+x@example.com"),
    ("alice@example.com", "alice-smith@example.com"),
    ("alice@example.com", "alice-smith+x@example.com"),
    ("alice@example.com", "alice@example.net"),
    ("alice@example.com", "alice@example.org"),
    ("alice@example.com", '"bob,alice"@example.com'),
    ("alice@example.com", '"alice bob"@example.com'),
    ("alice", "root@mx.example.com"),
    ("bob@example.com", "info@example.com"),
    ("bob@example.com", "a.jones@example.com"),
    ("carol@example.net", "dave@example.net"),
    ("carol@example.net", "dave+x@example.net"),
    ("dave", "dave@example.net"),
    ("dave", "dave@example.org"),
    ("dave@example.net", "dave@example.com"),
    ("erin", "dave@mx.example.com"),
]
THEIR_ENTRY = """
submission inet n - n - - smtpd
  -o smtpd_sasl_auth_enable=yes
  -o { smtpd_client_restrictions = permit_sasl_authenticated, reject }
"""
THEIR_TABLE = "smtpd_sender_login_maps = inline:{ erin@example.com=bob, @example.net=boss }\n"


@pytest.fixture(scope="module")
def signing_in():
    with open_folder() as folder, logins(folder, port := free_port()):
        yield (
            f"smtpd_sasl_type = dovecot\nsmtpd_sasl_path = inet:127.0.0.1:{port}\n"
            f"smtpd_tls_chain_files = {folder}/tls.pem\nsmtpd_tls_security_level = may\n"
        )


@pytest.fixture
def submission(signing_in):
    @contextmanager
    def start(lines, main="", **options):
        with site(lines, main=signing_in + MAIN + main, tables=TABLES, **options) as postfix:
            yield postfix

    return start


def reply(postfix, login, sender):
    with smtplib.SMTP("127.0.0.1", postfix.submission_port, "laptop", timeout=20) as session:
        session.starttls()
        session.login(login, "anything")
        session.docmd(f"MAIL FROM:<{sender}>")
        return session.rcpt("friend@example.org")[0]


def unexpected(postfix, pairs, code):
    return [(*pair, got) for pair in pairs if (got := reply(postfix, *pair)) != code]


@pytest.mark.parametrize("lines", ["conf", "init"])
def test_users_send_from_their_own_addresses_and_from_no_others(submission, lines):
    with submission(lines) as postfix:
        assert unexpected(postfix, OWN, 250) == []
        assert unexpected(postfix, ANOTHERS, 553) == []
        assert is_sound(postfix)


def test_the_first_releases_table_fails_the_doctor_and_init_mends_it(submission):
    with submission("first release", start=False) as postfix:
        assert "from an alias, with a +tag" in failures(postfix)
        assert "checkspam init" in failures(postfix)
        lines = install_init(postfix)
        assert is_sound(postfix)
        assert install_init(postfix).main == lines.main


def test_a_table_that_was_not_enforced_adds_to_ours(submission):
    with submission("init", THEIR_TABLE, master=THEIR_ENTRY) as postfix:
        granted = [("bob", "erin+x@example.com"), ("boss", "dave@example.net")]
        assert unexpected(postfix, [*OWN[:6], *granted], 250) == []
        assert unexpected(postfix, ANOTHERS[:3], 553) == []
        assert is_sound(postfix)
        assert "$checkspam_logins" in install_init(postfix).master


def test_a_table_that_was_enforced_stays_as_it_is(submission):
    entry = THEIR_ENTRY + "  -o smtpd_sender_restrictions=reject_sender_login_mismatch\n"
    with submission("init", THEIR_TABLE, master=entry) as postfix:
        assert reply(postfix, "bob", "erin@example.com") == 250
        assert reply(postfix, "erin@example.com", "erin@example.com") == 553
        assert "no login may send as alice" in failures(postfix)


def test_an_earlier_alias_table_hides_a_later_one_and_three_delimiters_work(submission):
    main = (
        "virtual_alias_maps = hash:{folder}/virtual, regexp:{ {/^info@/ erin@example.com} }\n"
        "recipient_delimiter = +-_\n"
    )
    with submission("init", main) as postfix:
        assert reply(postfix, "alice@example.com", "info_x@example.com") == 250
        assert reply(postfix, "erin@example.com", "info@example.com") == 553


def test_the_doctor_finds_an_alias_table_that_the_lines_do_not_know(submission):
    with submission("init", start=False) as postfix:
        more = "inline:{ new@example.com=bob@example.com }"
        postfix.install(f"virtual_alias_maps = $checkspam_addresses, {more}\n", "")
        assert "bob@example.com may not send as new@example.com" in failures(postfix)


def test_a_table_before_ours_allows_another_sender_and_init_keeps_it(submission):
    table = "inline:{ {bob@example.com = bob@example.com, erin} }, $checkspam_owners"
    with submission("conf", f"smtpd_sender_login_maps = {table}") as postfix:
        assert reply(postfix, "erin", "bob@example.com") == 250
        assert table in install_init(postfix).main


def test_system_users_have_their_addresses_in_all_of_mydestination(submission):
    with submission("conf", "mydestination = $myhostname, second.example", start=False) as postfix:
        assert "Add |second.example to checkspam_login_domains" in failures(postfix)
        install_init(postfix)
        assert is_sound(postfix)


def test_a_rule_behind_a_permit_checks_nothing(submission):
    with submission("conf", start=False) as postfix:
        option = f"127.0.0.1:{postfix.submission_port}/inet/smtpd_sender_restrictions"
        postfix.run(
            "postconf", "-P", f"{option}=permit_sasl_authenticated,reject_sender_login_mismatch"
        )
        assert "who owns the sender" in failures(postfix)


def test_a_table_that_cannot_be_read_is_named(submission):
    with submission("conf", "alias_maps = hash:{folder}/absent", start=False) as postfix:
        assert any("absent" in check.detail for check in checks(postfix))
