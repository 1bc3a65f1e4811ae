"""The base of every settings section, and the value types that sections share."""

from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator


class Section(BaseModel):
    """A table of the settings file. Its docstring introduces it in the reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, defer_build=True)


def setting(default: Any, description: str, **limits: Any) -> Any:
    """Declare a setting. The default is written as a person would write it in the file."""
    return Field(default=default, description=description, **limits)


class HostPort(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, value: object) -> "HostPort":
        if isinstance(value, cls):
            return value
        host, _, port = str(value).strip().rpartition(":")
        bracketed = host.startswith("[") and host.endswith("]")
        well_formed = host and (bracketed or ":" not in host) and port.isdecimal()
        if not well_formed or int(port) > 65535:
            raise ValueError(f"{value!r} is not HOST:PORT, such as 127.0.0.1:10024 or [::1]:10024")
        return cls(host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _network(value: object) -> IPv4Network | IPv6Network:
    # Postfix writes IPv6 networks in brackets, and people copy them from there.
    text = str(value).strip().replace("[", "").replace("]", "")
    try:
        return ip_network(text, strict=False)
    except ValueError:
        raise ValueError(f"{value!r} is not an address or a network such as 192.0.2.0/24") from None


def checked_domain(value: object) -> str:
    text = str(value).strip().lower().rstrip(".")
    if not text.strip(".") or any(character in text for character in "@/,;: \t"):
        raise ValueError(f"{value!r} is not a domain such as example.com")
    return text


def _folded(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Address = Annotated[HostPort, PlainValidator(HostPort.parse), PlainSerializer(str)]
Network = Annotated[IPv4Network | IPv6Network, PlainValidator(_network), PlainSerializer(str)]
Domain = Annotated[str, BeforeValidator(checked_domain)]
AnyCase = BeforeValidator(_folded)
"""For a choice among words: `Annotated[Literal["a", "b"], AnyCase]`."""
