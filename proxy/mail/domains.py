"""Host names: one spelling for each, and who registered it."""

import unicodedata
from functools import cache
from typing import Any

from proxy.mail.caching import remembered

MAX_HOST = 253
_USUAL_HOST = 80


@cache
def suffix_list() -> Any:
    """The Public Suffix List. Load it before forking, so that workers share it."""
    from publicsuffixlist import PublicSuffixList

    return PublicSuffixList()


def normalise_host(host: str) -> str:
    """Lower case, no final dot, and punycode for an international name (UTS 46)."""
    return host.lower().rstrip(".") if host.isascii() else _to_ascii(host)


@remembered(256, MAX_HOST)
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


@remembered(2048, _USUAL_HOST)
def registrable_domain(host: str) -> str:
    """The part that somebody registered, normalised: `example.co.uk` of `www.example.co.uk`.

    An IP address, a single label or a bare public suffix is returned whole.
    """
    host = normalise_host(host)[-MAX_HOST:]
    is_ip = ":" in host or host.rpartition(".")[2].strip("]").isdigit()
    return host if is_ip else suffix_list().privatesuffix(host) or host


@remembered(1024, _USUAL_HOST)
def public_suffix(host: str) -> str | None:
    """Such as `com.cn` or `github.io`. None if the name does not end in a real top-level domain."""
    host = normalise_host(host)[-MAX_HOST:]
    return suffix_list().publicsuffix(host, accept_unknown=False) or None
