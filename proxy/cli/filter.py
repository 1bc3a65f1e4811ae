"""`checkspam filter`."""

import sys
from typing import Any

import typer

from proxy.cli.app import loading
from proxy.cli.common import UserOption, new_app, settings_of, with_store
from proxy.cli.help import PlainCommand
from proxy.errors import InputError, TemporaryError
from proxy.store.database import Store

app = new_app()


class _Deferring(PlainCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> Any:
        """Parse the options, but never exit with 2, on which a mail server bounces the mail."""
        try:
            return super().parse_args(ctx, args)
        except typer.TyperException as error:
            raise TemporaryError(error.format_message()) from None


@app.command("filter", cls=_Deferring)
def filter_mail(ctx: typer.Context, user: UserOption = None) -> None:
    """Read one mail from standard input, and write it marked to standard output.

    On any failure the exit status is 75, so that the caller keeps the mail and tries again.
    """
    try:
        with loading():
            _filter(ctx, user)
    except (InputError, TemporaryError, OSError) as error:
        raise TemporaryError(str(error)) from None
    except Exception as error:
        raise TemporaryError(f"internal error: {type(error).__name__}") from None


def _filter(ctx: typer.Context, user: str | None) -> None:
    # Imported here, so that even a broken installation defers the mail.
    from proxy.cli.pipe import mark_for_pipe
    from proxy.logging import configure_logging
    from proxy.pipeline.runner import open_pipeline

    configure_logging()  # By default the log would go to standard output, into the mail.
    data = sys.stdin.buffer.read()
    if not data:
        raise InputError("there is no mail on standard input")
    settings = settings_of(ctx)

    async def mark(store: Store) -> bytes:
        async with open_pipeline(settings, store) as pipeline:
            return await mark_for_pipe(pipeline, data, user)

    sys.stdout.buffer.write(with_store(settings, mark, create=False))
    sys.stdout.buffer.flush()
