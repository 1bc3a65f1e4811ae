"""`checkspam serve`."""

import typer

from proxy.cli.common import new_app, settings_of
from proxy.logging import configure_logging
from proxy.server.supervisor import Supervisor

app = new_app()


@app.command()
def serve(ctx: typer.Context) -> None:
    """Run the filter. SIGHUP reloads the settings; SIGTERM finishes the mail in hand and stops."""
    configure_logging()
    Supervisor(lambda: settings_of(ctx)).run()
