"""Host names: one spelling for each, and who registered it."""

import unicodedata
from functools import cache
from pathlib import Path

from proxy.mail.memo import remembered

MAX_HOST = 253
_USUAL_HOST = 80


@cache
def suffix_list() -> dict[str, int]:
    """The Public Suffix List: for each name, how many labels the suffix of a host under it has.

    A name that only leads to longer rules has 0. Call it before forking, so that workers share it.
    """
    from publicsuffixlist import PSLFILE

    # The library's own look-up takes five times as long, and so does its encoding of the rules.
    labels: dict[str, int] = {}
    for line in Path(PSLFILE).read_text(encoding="utf-8").splitlines():
        if line and not line.startswith("//"):
            name = line.lstrip("!*.")
            if not name.isascii():
                name = ".".join(map(_ascii_label, name.split(".")))
            count = line.count(".") + (not line.startswith("!"))
            labels[name] = max(count, labels.get(name, 0))
            while name := name.partition(".")[2]:
                labels.setdefault(name, 0)
    return labels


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
    labels = host.split(".")
    if ":" in host or labels[-1].strip("]").isdigit() or "" in labels:
        return host
    return ".".join(labels[-1 - (_suffix_length(labels) or 1) :])


@remembered(1024, _USUAL_HOST)
def public_suffix(host: str) -> str | None:
    """Such as `com.cn` or `github.io`. None if the name does not end in a real top-level domain."""
    labels = normalise_host(host)[-MAX_HOST:].split(".")
    length = 0 if "" in labels else _suffix_length(labels)
    return ".".join(labels[-length:]) if length else None


def _suffix_length(labels: list[str]) -> int:
    """In labels, by the longest rule that matches. 0 if none does."""
    rules, name, length = suffix_list(), "", 0
    for label in reversed(labels):
        name = f"{label}.{name}" if name else label
        if name not in rules:
            break
        length = rules[name] or length
    return length
