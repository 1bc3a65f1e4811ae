"""Settings for the console."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator

from proxy.settings.section import Address, Domain, Network, Section, setting


def _site_url(value: str) -> str:
    url = value.strip().rstrip("/")
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or any(parts[2:]):
        raise ValueError(f"{value!r} is not a URL without a path, such as https://spam.example.com")
    return parts.geturl()


class Web(Section):
    """The console and the JSON API."""

    address: Address = setting(
        "127.0.0.1:10080",
        "Where the console listens. Browsers refuse port 10080: change it, or use a proxy.",
    )
    url: Annotated[str, AfterValidator(_site_url)] | None = setting(
        None, "The console's address as users see it, for links in mail."
    )
    proxies: tuple[Network, ...] = setting(
        ("127.0.0.0/8", "::1/128"), "Reverse proxies whose `X-Forwarded-For` is believed."
    )
    session_hours: float = setting(12, "Hours until a sign-in expires.", gt=0)
    upload_megabytes: float = setting(50, "The largest upload of logs or mail.", gt=0)
    pam_service: str | None = setting(
        None, "The PAM service by which Linux accounts sign in. Unset: they cannot."
    )
    pam_admin_group: str | None = setting(None, "The Linux group whose members are administrators.")
    pam_domain: Domain | None = setting(
        None, "The domain of Linux accounts' mail addresses. Unset: the first of `local_domains`."
    )
