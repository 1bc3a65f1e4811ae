"""Lists the names that people's scripts, settings and plug-ins may rely on, one a line.

To add what is new to the released list: python -m tests.support.interface
"""

import asyncio
import importlib
import inspect
import json
import re
import tempfile
import urllib.request
from enum import Enum
from pathlib import Path

import typer

from proxy import api
from proxy.cli import app
from proxy.cli.reference import codes_by_stage
from proxy.config import subsection
from proxy.envelope import Origin
from proxy.mail import parse
from proxy.settings import Settings
from proxy.stages.base import Site
from proxy.stages.rules import pack
from proxy.store.users import Profile
from proxy.web.server import open_console
from tests.support.config import make_settings
from tests.support.console import GTUBE
from tests.support.filter import Filter, running_filter
from tests.support.mails import make_mail
from tests.support.nexthop import next_hop_sink
from tests.support.servers import free_port, wait_until

RELEASED = Path(__file__).parents[1] / "released_names.txt"
UNUSED_NEXT_HOP = "127.0.0.1:10025"  # For commands that deliver nothing.


def python_names(_folder):
    for name in api.__all__:
        value = getattr(api, name)
        yield f"python {name}"
        # Only `open_filter` makes a Filter, and only the parser makes a Message.
        if value not in (api.Filter, api.Message):
            yield from _parameters(name, value)
        for member in _members(value) if inspect.isclass(value) else ():
            yield f"python {name}.{member}"
            yield from _parameters(f"{name}.{member}", getattr(value, member, None))


def hook_argument_names(_folder):
    """What a stage reaches through its arguments, though `proxy.api` does not name the classes."""
    for kind in (Site, Origin, Profile):
        yield from (f"hook-argument {kind.__name__}.{member}" for member in _members(kind))


def _members(kind):
    ours = [each for each in kind.__mro__ if each.__module__.startswith("proxy.")]
    names = {name for each in ours for name in (*vars(each), *inspect.get_annotations(each))}
    instances = {api.Stage: api.Stage(None), api.Message: parse(make_mail())}
    names.update(getattr(instances.get(kind), "__dict__", ()))
    names.update(kind.__members__ if issubclass(kind, Enum) else ())
    return [name for name in names if not name.startswith("_")]


def _parameters(name, value):
    made_by_calling = inspect.isclass(value) and not issubclass(value, Enum | Exception)
    if made_by_calling or inspect.isfunction(value) or inspect.ismethod(value):
        for parameter in inspect.signature(value).parameters:
            if parameter != "self" and not parameter.startswith("_"):
                yield f"python {name}({parameter})"


def command_names(_folder):
    yield from _command("checkspam", typer.main.get_command(app.app))
    for name in app.COMMANDS:
        module = importlib.import_module(f"proxy.cli.{name}")
        yield from _command(f"checkspam {name}", typer.main.get_command(module.app))


def _command(line, command):
    yield f"command {line}"
    for parameter in command.params:
        flags = (*parameter.opts, *parameter.secondary_opts)
        yield from (f"command {line} {flag}" for flag in flags if flag.startswith("-"))
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{line} {name}", subcommand)


def setting_names(_folder, section=Settings, prefix=""):
    for name in section.model_fields:
        yield f"setting {prefix}{name}"
        if inner := subsection(section, name):
            yield from setting_names(None, inner, f"{prefix}{name}.")


def code_names(_folder):
    for stage, codes in codes_by_stage().items():
        yield f"stage {stage}"
        yield from (f"code {code.name}" for code in codes)
    yield from (f"rule-key {key}" for key in pack._KEYS)


def route_names(folder):
    async def open_app():
        async with open_console(make_settings(folder)) as app:
            return app

    app = asyncio.run(open_app())
    for route in app.routes:
        for method in set(getattr(route, "methods", ())) - {"HEAD"}:
            yield f"route {method} {route.path}"
    document = app.openapi()
    schemas = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"route {method.upper()} {path}"
            yield from (f"{route} takes {each['name']}" for each in operation.get("parameters", ()))
            bodies = {"takes": operation.get("requestBody"), "gives": operation["responses"]["200"]}
            for verb, body in bodies.items():
                for content in (body or {}).get("content", {}).values():
                    fields = _schema_fields(content.get("schema", {}), schemas)
                    yield from (f"{route} {verb} {field}" for field in fields)


def _schema_fields(schema, schemas, parents=()):
    """The dotted paths of the fields. The names of the schemas are internal."""
    if (reference := schema.get("$ref")) and reference not in parents:
        target = schemas[reference.rpartition("/")[2]]
        yield from _schema_fields(target, schemas, (*parents, reference))
    for name, field in schema.get("properties", {}).items():
        yield name
        yield from (f"{name}.{inner}" for inner in _schema_fields(field, schemas, parents))
    nested = [schema.get("items"), schema.get("additionalProperties")]
    for inner in (*nested, *schema.get("anyOf", ()), *schema.get("prefixItems", ())):
        if isinstance(inner, dict):
            yield from _schema_fields(inner, schemas, parents)


def scan_names(folder):
    (folder / "spam.eml").write_bytes(make_mail(GTUBE))
    record = json.loads(Filter(folder, UNUSED_NEXT_HOP).run("scan", "--json", folder / "spam.eml"))
    yield from (f"scan {field}" for field in record)
    yield from (f"scan findings.{field}" for each in record["findings"] for field in each)


def server_names(folder):
    """Of a real filter: the log lines of a mail with unequal copies and of a deferred one."""
    address = f"127.0.0.1:{free_port()}"
    block = "lists", "add", "block", "example.net", "--user", "user@example.com"
    Filter(folder, UNUSED_NEXT_HOP).run(*block)
    with (
        next_hop_sink() as sink,
        running_filter(folder, sink.address, metrics={"address": address}) as server,
    ):
        server.send(make_mail(), to=("user@example.com", "other@example.com"))
        sink.answers["."] = "451 4.3.0 Later"
        server.send(make_mail("Another mail."))
        wait_until(lambda: len(server.events("mail")) == 2, "the log lines")
        with urllib.request.urlopen(f"http://{address}/metrics", timeout=30) as response:
            metrics = response.read().decode()
    for line in server.events("mail"):
        yield from (f"log {field}" for field in line)
        yield from (f"log copies.{key}" for copy in line.get("copies", {}).values() for key in copy)
    for name, label in re.findall(r"^(checkspam_\w+)(\{\S+\})? ", metrics, re.MULTILINE):
        # Which parts have reported depends on the moment, and the buckets may be tuned.
        yield f"metric {name}{'' if name.endswith(('_part_up', '_bucket')) else label}"


SOURCES = {
    python_names: ("python",),
    hook_argument_names: ("hook-argument",),
    command_names: ("command",),
    setting_names: ("setting",),
    code_names: ("stage", "code", "rule-key"),
    route_names: ("route",),
    scan_names: ("scan",),
    server_names: ("log", "metric"),
}
"""Each function, and the first words of the lines that it gives."""


if __name__ == "__main__":
    names = set(RELEASED.read_text().splitlines())
    for source in SOURCES:
        with tempfile.TemporaryDirectory() as scratch:
            names.update(source(Path(scratch)))
    RELEASED.write_text("".join(f"{name}\n" for name in sorted(names)))
