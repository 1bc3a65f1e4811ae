"""`checkspam web`."""

import signal
from contextlib import suppress

import typer
import uvloop

from proxy.cli.common import new_app, settings_of
from proxy.logging import configure_logging
from proxy.web.server import serve

app = new_app()


@app.command()
def web(ctx: typer.Context) -> None:
    settings = settings_of(ctx)
    configure_logging()
    # uvicorn raises the signal again once it has stopped, and the store has yet to be closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        uvloop.run(serve(settings))
