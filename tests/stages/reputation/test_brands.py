import pytest

from proxy.errors import InputError
from proxy.stages.reputation.brands import load_brands, words_of


def titles(text, brands=None):
    return [mention.title for mention in (brands or load_brands()).mentions(words_of(text))]


@pytest.mark.parametrize(
    "text", ["PayPal", "PAYPAL", "Pay Pal", "P a y P a l", "Paypa1", "PayPalTeam"]
)
def test_name_is_found_however_it_is_spelt(text):
    assert titles(text) == ["PayPal"]


@pytest.mark.parametrize("text", ["Groups", "Pineapple", "GIS", "Paypalace"])
def test_name_is_not_found_in_another_word(text):
    assert titles(text) == []


@pytest.mark.parametrize(
    ("host", "owned"),
    [("mail.amazon.co.jp", True), ("amazon.de", True), ("amazon.tk", False), ("amazon.top", False)],
)
def test_national_domains_are_the_brands_own(host, owned):
    assert bool(load_brands().owners(host)) is owned


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_site_adds_a_brand_and_extends_a_shipped_one(tmp_path, encoding):
    path = tmp_path / "brands.toml"
    path.write_text(
        '"Harbour Bank" = { names = ["海港銀行"], domains = "Harbour.Example" }\n'
        'paypal = { domains = ["partner.example"] }\n',
        encoding=encoding,
    )
    brands = load_brands((path,))
    assert titles("海港银行客服", brands) == ["海港銀行"]
    assert [brand.title for brand in brands.owners("www.harbour.example")] == ["Harbour Bank"]
    assert brands.owners("partner.example") == brands.owners("paypal.com")
    assert not load_brands().owners("partner.example")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('Bank = { domain = ["a.example"] }', "unknown key 'domain'; did you mean domains"),
        ('Bank = { names = ["The Bank"] }', "it has no domains"),
        ('Bank = { domains = ["https://a.example/"] }', "is not a domain"),
        ('Bank = { domains = "a.example", endings = "com" }', "is not a top-level domain"),
        ("Bank = { domains = [1] }", "must be a list of texts"),
        ('Bank = "a.example"', "expected a table"),
        ("Bank = {", "is not valid TOML"),
    ],
)
def test_faulty_file_is_refused_with_its_cause(tmp_path, text, cause):
    path = tmp_path / "brands.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=f"brands.toml.*{cause}"):
        load_brands((path,))
