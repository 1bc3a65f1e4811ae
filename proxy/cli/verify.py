"""`checkspam verify`."""

import sys
from contextlib import AsyncExitStack
from typing import Annotated

import typer

from proxy.cli.common import JsonOption, new_app, print_json, settings_of, with_store
from proxy.clients.dns import Resolver
from proxy.formats.text import MAX_BYTES, decode_text
from proxy.printable import printable
from proxy.store.database import Store
from proxy.times import with_iso_times
from proxy.verification import Verifier

app = new_app()


@app.command()
def verify(
    ctx: typer.Context,
    addresses: Annotated[
        list[str],
        typer.Argument(metavar="ADDR", help="Or -, for one a line on standard input."),
    ],
    probe: Annotated[
        bool, typer.Option("--probe", help="Ask the mail hosts, even if verify.probe is off.")
    ] = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Ignore stored results.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Say whether each address is valid, invalid or unknown, and which step decided."""
    settings = settings_of(ctx)
    if probe:
        probing = settings.verify.model_copy(update={"probe": True})
        settings = settings.model_copy(update={"verify": probing})
    if addresses == ["-"]:
        text = decode_text(sys.stdin.buffer.read(MAX_BYTES + 1), "standard input")
        addresses = [line for line in text.splitlines() if line.strip()]

    async def work(store: Store) -> None:
        async with AsyncExitStack() as stack:
            resolver = Resolver(settings.dns) if settings.dns.enabled else None
            if resolver:
                stack.push_async_callback(resolver.close)
            verifier = Verifier(settings, store, resolver)
            for address in addresses:
                result = await verifier.verify(address.strip().strip("<>"), fresh=fresh)
                if as_json:
                    print_json(with_iso_times(result))
                else:
                    line = f"{result.address}: {result.status} ({result.step}: {result.detail})"
                    print(printable(line), flush=True)

    with_store(settings, work)
