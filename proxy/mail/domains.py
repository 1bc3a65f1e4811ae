"""Host names: one spelling for each, and who registered it."""

import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

MAX_HOST = 253


@cache
def suffix_list() -> Any:
    """The Public Suffix List. Call it before forking, so that the workers share it."""
    from publicsuffixlist import PSLFILE, PublicSuffixList

    # We ask in punycode only. The library would encode every rule, at five times the cost.
    lines = Path(PSLFILE).read_text(encoding="utf-8").splitlines()
    rules = (line for line in lines if line and not line.startswith("//"))
    encoded = (r if r.isascii() else ".".join(map(_ascii_label, r.split("."))) for r in rules)
    return PublicSuffixList(encoded, accept_encoded_idn=False)


def normalise_host(host: str) -> str:
    """Lower case, no final dot, and punycode for an international name (UTS 46)."""
    if host.isascii():
        return host.lower().rstrip(".")
    return _to_ascii(host) if len(host) <= MAX_HOST else _to_ascii.__wrapped__(host)


@lru_cache(maxsize=1024)
def _to_ascii(host: str) -> str:
    import idna

    try:
        mapped = idna.uts46_remap(host, std3_rules=False)
    except (ValueError, IndexError):
        visible = (letter for letter in host if unicodedata.category(letter) not in ("Cf", "Cs"))
        mapped = unicodedata.normalize("NFKC", "".join(visible)).lower().replace("。", ".")
    # Browsers accept names that IDNA 2008 refuses. Punycode's cost is quadratic in the length.
    labels = mapped.rstrip(".")[-MAX_HOST:].split(".")
    return ".".join(map(_ascii_label, labels))


def _ascii_label(label: str) -> str:
    return label if label.isascii() else "xn--" + label[:63].encode("punycode").decode()


def unicode_host(host: str) -> str:
    """The name as a reader sees it, with punycode undone."""
    if "xn--" not in host or len(host) > MAX_HOST:
        return host
    return ".".join(map(_unicode_label, host.split(".")))


def _unicode_label(label: str) -> str:
    try:
        text = label[4:].encode().decode("punycode") if label.startswith("xn--") else label
    except UnicodeError:
        return label
    return text if text and text.isprintable() else label


def registrable_domain(host: str) -> str:
    """The part that somebody registered, normalised: `example.co.uk` of `www.example.co.uk`.

    An IP address, a single label or a bare public suffix is returned whole.
    """
    return _registrable(normalise_host(host)[-MAX_HOST:])


@lru_cache(maxsize=8192)
def _registrable(host: str) -> str:
    if ":" in host or host.rpartition(".")[2].strip("]").isdigit():
        return host
    return suffix_list().privatesuffix(host) or host


def public_suffix(host: str) -> str | None:
    """Such as `com.cn` or `github.io`. None if the name does not end in a real top-level domain."""
    return _suffix(normalise_host(host)[-MAX_HOST:])


@lru_cache(maxsize=4096)
def _suffix(host: str) -> str | None:
    suffix: str | None = suffix_list().publicsuffix(host, accept_unknown=False)
    return suffix
