import base64
import re
from functools import partial

import pytest
from cryptography.hazmat.primitives.serialization import load_der_public_key

from proxy.delivery.signer import Signer
from proxy.operations.doctor.dkim import of_keys
from proxy.store import dkim_keys
from proxy.store.database import open_store
from tests.support.config import make_settings
from tests.support.dkim_keys import signers
from tests.support.dns import dns  # noqa: F401
from tests.support.mails import make_mail


@pytest.fixture
def name_server(request):
    return request.getfixturevalue("dns")


@pytest.fixture
def command(cli, name_server):
    return partial(cli, "dkim", dns=name_server.settings)


def create(command, *options):
    (key,) = command("create", "Example.COM.", "--json", *options).records
    return key


def states(command):
    return [key["state"] for key in command("list", "--json").records]


def test_create_prints_the_record_and_gives_a_pending_key_again(command):
    key = create(command)
    assert key["name"] == f"{key['selector']}._domainkey.example.com"
    assert load_der_public_key(base64.b64decode(key["txt"].partition("p=")[2])).key_size == 2048
    strings = re.findall('"(.*?)"', command("create", "example.com").text)
    assert "".join(strings) == key["txt"] and max(map(len, strings)) == 255
    (international,) = command("create", "例子.example", "--json").records
    assert international["name"].endswith("._domainkey.xn--fsqu00a.example")


@pytest.mark.parametrize("text", ["", "com", "a@example.com", "a b.example", "../x", "192.0.2.1"])
def test_what_is_no_domain_is_refused(cli, text):
    result = cli("dkim", "create", text)
    assert result.status == 2 and "is not a domain" in result.errors


def test_a_key_is_activated_only_once_dns_shows_it(cli, command, name_server):
    assert "has no key" in command("activate", "example.com").errors
    key = create(command)
    name, txt = key["name"], key["txt"]
    for records, cause in (
        ([], "no TXT record"),
        ([txt[:255]], "only a part"),
        ([txt.replace("k=rsa", "k=ed25519")], "another type"),
        ([txt[:255], txt[255:]], "2 TXT records"),
    ):
        name_server.clear()
        name_server.add(name, "TXT", *records)
        result = command("activate", "example.com")
        assert result.status == 2 and cause in result.errors
    name_server.fail(name)
    assert command("activate", "example.com").status == 75
    assert "--no-dns-check" in cli("dkim", "activate", "example.com").errors
    assert states(command) == ["pending"]
    name_server.clear()
    name_server.add(name, "TXT", txt.replace("; ", ";").replace("p=", "h=sha256; p= "))
    assert [command("activate", "example.com").status for _ in range(2)] == [0, 0]
    assert states(command) == ["active"]


async def test_rotation_and_the_doctor(cli, name_server, tmp_path, store_url):
    options = {"dns": name_server.settings, "store": {"url": store_url}}
    command, settings = partial(cli, "dkim", **options), make_settings(tmp_path, **options)
    raw = make_mail(From="ann@example.com")

    def activate(*keys):
        for key in keys:
            name_server.add(key["name"], "TXT", key["txt"])
        assert command("activate", "example.com").status == 0

    async def sign_with(*keys):
        fields = await Signer(store).signature_fields("example.com", raw)
        records = {key["name"]: key["txt"] for key in keys}
        return len(signers(b"".join(fields) + raw, records)) == len(keys)

    async def doctor():
        return [c.state for c in await of_keys(settings, await dkim_keys.public_keys(store))]

    async with open_store(settings) as store:
        old = create(command)
        assert await sign_with() and await doctor() == ["warning"]
        activate(old)
        new, short = create(command), create(command, "--algorithm", "Ed25519")
        assert await sign_with(old)
        activate(new, short)
        assert await sign_with(new, short) and await doctor() == ["ok"] * 3
        name_server.clear()
        assert sorted(await doctor()) == ["failed", "failed", "warning"]
        command("remove", "example.com", "--selector", short["selector"])
        assert await sign_with(new)
        command("remove", "example.com")
        assert await sign_with() and states(command) == []
