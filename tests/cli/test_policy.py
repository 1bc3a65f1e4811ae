SITE = {
    "local_domains": ["example.com", "example.org"],
    "score": {"gray": 1},
    "users": {"aliases": {"sales@example.org": "user@example.org"}},
    "domains": {"example.org": {"language": "zh_TW", "score": {"spam": 2.4, "sure": 8}}},
}


def test_each_value_is_shown_with_where_it_comes_from(cli):
    cli("users", "set", "@Example.org", "--threshold", "3", **SITE)
    cli("users", "set", "user@example.org", "--languages", "en,zh", **SITE)
    cli("lists", "add", "block", "example.net", "--user", "@example.org", **SITE)
    [shown] = cli("policy", "Sales@example.org", "--json", **SITE).records
    values = {each["setting"]: (each["value"], each["source"]) for each in shown["values"]}
    assert values["actions.spam"] == ("tag", "default")
    assert values["score.gray"] == (1, "site_file")
    assert values["score.sure"] == (8, "domain_file")
    assert values["score.spam"] == (3, "domain_console")
    assert values["languages"] == (["en", "zh"], "user")
    assert shown["list_entries"] == {"site": 0, "@example.org": 1, "user@example.org": 0}

    cli("users", "set", "@example.org", "--threshold", "site", **SITE)
    lines = [" ".join(row.split()) for row in cli("policy", "example.org", **SITE).text.split("\n")]
    assert "score.spam 2.4 domain example.org, in the settings file" in lines
    assert "not a local domain" in cli("policy", "user@example.net", **SITE).errors


def test_a_domain_administrator_is_made_and_changed(cli):
    boss, role = "boss@example.org", ("--role", "domain-admin")
    cli("accounts", "add", boss, *role, "--domain", "example.org", stdin=b"long enough")
    assert cli("accounts", "list", "--json").records[0]["domains"] == ["example.org"]
    cli("accounts", "change", boss, *role, "--domain", "example.com", "--domain", "example.net")
    assert cli("accounts", "list", "--json").records[0]["domains"] == ["example.com", "example.net"]
    assert "Name the domains" in cli("accounts", "change", boss, *role).errors
