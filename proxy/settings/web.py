"""Settings for the console."""

from pathlib import Path
from typing import Annotated, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, PlainSerializer, PlainValidator, model_validator

from proxy.settings.section import Address, Domain, HostPort, Network, Section, setting


def _site_url(value: str) -> str:
    url = value.strip().rstrip("/")
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or any(parts[2:]):
        raise ValueError(f"{value!r} is not a URL without a path, such as https://spam.example.com")
    return parts.geturl()


class ImapServer(NamedTuple):
    host: str
    port: int
    implicit_tls: bool

    @classmethod
    def parse(cls, value: object) -> "ImapServer":
        text = str(value).strip().rstrip("/")
        url = urlsplit(text if "://" in text else f"imaps://{text}")
        if url.scheme not in ("imap", "imaps") or not url.hostname or url.username or any(url[2:]):
            raise ValueError("write imaps://HOST[:PORT], or imap://HOST[:PORT] for STARTTLS")
        secure = url.scheme == "imaps"
        return cls(url.hostname, url.port or (993 if secure else 143), secure)

    def __str__(self) -> str:
        return f"{'imaps' if self.implicit_tls else 'imap'}://{HostPort(self.host, self.port)}"


ImapUrl = Annotated[ImapServer, PlainValidator(ImapServer.parse), PlainSerializer(str)]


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
        None, "The mail domain of logins that have none. Unset: the first of `local_domains`."
    )
    dovecot_socket: Path | None = setting(
        None, "Dovecot's auth socket, by which users sign in with their mail password."
    )
    imap_server: ImapUrl | None = setting(
        None,
        "In place of that socket: a server such as `imaps://mail.example.com`. `imap://` uses "
        "STARTTLS. The certificate is verified, except on loopback.",
    )

    @property
    def password_server(self) -> Path | ImapServer | None:
        """What checks mail passwords."""
        return self.dovecot_socket or self.imap_server

    @property
    def needs_first_account(self) -> bool:
        return not (self.pam_service or self.password_server)

    @model_validator(mode="after")
    def _one_password_server(self) -> Self:
        if self.dovecot_socket and self.imap_server:
            raise ValueError("set dovecot_socket or imap_server, not both")
        return self
