"""Leads mail through the real filter, and shows what becomes of it."""

import asyncio
import re
import shlex
import shutil
import signal
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from proxy.cli.demo import samples, servers
from proxy.cli.demo.samples import ADMINISTRATOR, CHECK_ADDRESS, USER, DemoMail
from proxy.cli.demo.screen import Screen
from proxy.config import load_settings
from proxy.delivery.next_hop import NextHop
from proxy.envelope import Envelope, Recipient
from proxy.errors import TemporaryError
from proxy.formats.sources import SavedMail
from proxy.mail import parse
from proxy.pipeline.runner import open_pipeline
from proxy.printable import printable
from proxy.reply import Reply
from proxy.store import history_search
from proxy.store.database import Store, open_store
from proxy.store.history import HistoryEntry
from proxy.training.retrain import retrain
from proxy.training.trainer import Trainer, sample_of

_MAIL_ID = re.compile(r"\bid=(\w+)")
_PLAIN_ADDRESS = re.compile(r"[\w.+=-]{1,64}@[\w.-]{1,200}", re.ASCII)
_SENT_BEFORE_SHOWING = 25  # The history is written in batches, and one wait serves them all.
_OPENING_SECTIONS = 3


class Tour:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._ports = servers.choose_ports()
        self._config = servers.write_config(folder, self._ports)
        self._settings = load_settings(self._config)
        self._inbox = servers.Inbox(folder / "delivered")
        self._screen = Screen()

    async def run(self, own_mail: Iterable[SavedMail] | None, *, keep: bool) -> None:
        settings, ports, screen = self._settings, self._ports, self._screen
        # The client that hands mail back to Postfix serves as well to hand it to the filter.
        to_filter = settings.reinject.model_copy(update={"address": settings.listen.address})
        screen.say(f"Starting the filter on {settings.listen.address}, with a stand-in for Postfix")
        screen.say(f"on {settings.reinject.address}. Its state is scratch; DNS and ClamAV are off.")
        async with open_store(settings) as store:
            if own_mail is None:
                await self._train(store)
            async with (
                servers.next_hop(self._inbox, ports.next_hop),
                servers.running(self._config, "serve", ports.filter) as filter_process,
                NextHop(settings.model_copy(update={"reinject": to_filter})) as client,
            ):
                if own_mail is None:
                    await self._show_samples(store, client)
                else:
                    screen.heading("Your mail, judged without any training")
                    await self._show_verdicts(store, client, map(_as_sample, own_mail))
                if keep:
                    await self._stay(store, filter_process)
                else:
                    self._say_what_next()

    async def _train(self, store: Store) -> None:
        mails = samples.training_mails()
        async with open_pipeline(self._settings, store) as pipeline:
            trainer = Trainer(pipeline.site)
            await trainer.learn([sample_of(pipeline, raw, is_spam) for raw, is_spam in mails])
        await retrain(store, self._settings)
        self._screen.say(f"It has learnt {len(mails)} short samples, in English and Chinese.")

    async def _show_samples(self, store: Store, client: NextHop) -> None:
        mails, questions = samples.mails_and_questions()
        self._screen.heading(f"Mail for {USER}")
        await self._show_verdicts(store, client, mails)
        self._screen.heading(f"Questions to {CHECK_ADDRESS}")
        for number, question in enumerate(questions):
            self._inbox.latest = b""
            said = await _send(client, question)
            if not self._inbox.latest:
                raise TemporaryError(f"the filter did not answer a question, and said {said}")
            sections = _OPENING_SECTIONS if number else None
            self._screen.reply(question.title, self._inbox.latest, sections=sections)

    async def _show_verdicts(
        self, store: Store, client: NextHop, mails: Iterable[DemoMail]
    ) -> None:
        remaining = iter(mails)
        while batch := list(islice(remaining, _SENT_BEFORE_SHOWING)):
            for mail, said in [(mail, await _send(client, mail)) for mail in batch]:
                if said.accepted and (mail_id := _MAIL_ID.search(said.text)):
                    self._screen.verdict(mail.title, await _recorded(store, mail_id[1]))
                else:
                    self._screen.say(printable(f"{mail.title}: the filter said {said}"))

    async def _stay(self, store: Store, filter_process: asyncio.subprocess.Process) -> None:
        from proxy.operations import accounts  # Slow to import, and only needed here.
        from proxy.store.accounts import Role

        logins = {ADMINISTRATOR: Role.ADMIN, USER: Role.USER}
        password = accounts.new_password()
        for name, role in logins.items():
            await accounts.add(store, name, password, role)
        async with servers.running(self._config, "web", self._ports.console):
            self._screen.heading("Still running. Ctrl-C stops it, and deletes its state")
            self._screen.pairs(
                ("Console", f"http://{self._settings.web.address}/"),
                ("Sign in as", " or ".join(logins)),
                ("Password", password),
                ("SMTP", f"{self._settings.listen.address}, for any address at {samples.DOMAIN}"),
                ("Delivered", str(self._folder / "delivered" / "new")),
                ("Commands", f"{_command()} -c {self._config} quarantine list"),
            )
            await filter_process.wait()
        raise TemporaryError("the filter has stopped")

    def _say_what_next(self) -> None:
        self._screen.heading("What next")
        self._screen.pairs(
            ("Open the web console on this demo", f"{_command()} demo --keep"),
            ("Try your own mail", f"{_command()} demo FILE_OR_FOLDER"),
            ("Set it up with Postfix", f"{_command()} init"),
        )


async def until_stopped(tour: Tour, own_mail: Iterable[SavedMail] | None, *, keep: bool) -> None:
    """Run the tour. A signal ends it in good order, so that no server is left behind."""
    task = asyncio.create_task(tour.run(own_mail, keep=keep))
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task


def _command() -> str:
    """The command to show. Under `make demo` it is in a virtual environment, off the PATH."""
    beside_python = Path(sys.executable).with_name("checkspam")
    if shutil.which("checkspam") or not beside_python.exists():
        return "checkspam"
    with suppress(ValueError):
        beside_python = beside_python.relative_to(Path.cwd())
    return shlex.quote(str(beside_python))


def _as_sample(mail: SavedMail) -> DemoMail:
    """Wrap a user's mail. It gets no client, so the filter reads that from its Received fields."""
    message = parse(mail.raw)
    sender = message.headers.raw("return-path", message.author.address).strip("<>")
    envelope = Envelope(sender if _PLAIN_ADDRESS.fullmatch(sender) else "", (Recipient(USER),))
    return DemoMail(mail.name, mail.raw, envelope)


async def _send(client: NextHop, mail: DemoMail) -> Reply:
    (said,) = (await client.send(mail.envelope, mail.raw)).replies.values()
    return said


async def _recorded(store: Store, mail_id: str) -> HistoryEntry:
    for _ in range(servers.PATIENCE * 10):
        if entry := await history_search.get(store, mail_id):
            return entry
        await asyncio.sleep(0.1)
    raise TemporaryError(f"the filter did not record mail {mail_id}")
