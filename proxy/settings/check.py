"""Settings for the check port, which answers clients of spamd and Rspamd."""

from pathlib import Path
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator

from proxy.settings.section import HostPort, Section, setting


def _socket_or_port(value: object) -> HostPort | Path:
    text = str(value).strip().removeprefix("unix:")
    try:
        return Path(text) if text.startswith("/") else HostPort.parse(text)
    except ValueError:
        raise ValueError(
            f"{value!r} is neither a socket's full path nor HOST:PORT, such as 127.0.0.1:10783"
        ) from None


_Listener = Annotated[HostPort | Path, PlainValidator(_socket_or_port), PlainSerializer(str)]


class Check(Section):
    """[The check port](check-port.md). The limits and networks of `[listen]` apply."""

    address: _Listener | None = setting(
        None,
        "HOST:PORT or a Unix socket, for spamc, Exim, `POST /checkv2` and `checkspam filter`. "
        "Unset: there is no check port.",
    )
    learn: bool = setting(
        False, "Take `spamc -L` as a user's report. Any client can then report for any user."
    )
