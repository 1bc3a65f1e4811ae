"""The real `checkspam serve`, in processes of its own, and a client that speaks as Postfix."""

import io
import json
import os
import signal
import smtplib
import subprocess
import sys
from contextlib import closing, contextmanager, redirect_stdout, suppress
from pathlib import Path

from proxy.cli.main import run
from tests.support.config import write_config
from tests.support.servers import free_port, wait_until

OUTSIDER = "203.0.113.7"
GTUBE = "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"


class Client(smtplib.SMTP):
    """Sends commands exactly as they are given, and gives each reply as a string."""

    def __init__(self, port, *, lmtp=False, **options):
        super().__init__("127.0.0.1", port, "mx.example.com", timeout=120, **options)
        self.lmtp = lmtp
        self.offers = self.say(f"{'LHLO' if lmtp else 'EHLO'} mx.example.com")

    def say(self, command):
        self.send(command.encode(errors="surrogateescape") + b"\r\n")
        return self.hear()

    def hear(self):
        code, text = self.getreply()
        return f"{code} {text.decode()}"

    def begin(self, to=("user@example.com",), sender="sender@example.net", client=OUTSIDER):
        """`client` is an address, the text of an XFORWARD command, or None for no XFORWARD."""
        if client:
            attributes = client if "=" in client else f"ADDR={client} HELO=mta.example.net"
            assert self.say(f"XFORWARD {attributes}").startswith("250")
        paths = [path if path.startswith("<") else f"<{path}>" for path in (sender, *to)]
        for command in (f"MAIL FROM:{paths[0]}", *(f"RCPT TO:{path}" for path in paths[1:])):
            assert self.say(command).startswith("250"), command
        assert self.say("DATA").startswith("354")
        self.expected = len(to) if self.lmtp else 1

    def write(self, raw):
        self.send((b"\r\n" + raw).replace(b"\r\n.", b"\r\n..")[2:] + b".\r\n")

    def end(self, raw):
        """The reply to the final dot or, in LMTP, the list of them."""
        self.write(raw)
        replies = [self.hear() for _ in range(self.expected)]
        return replies if self.lmtp else replies[0]


def send(port, raw, *, lmtp=False, **envelope):
    with closing(Client(port, lmtp=lmtp)) as client:
        client.begin(**envelope)
        return client.end(raw)


class Filter:
    def __init__(self, folder, next_hop, *, port=None, submission_port=None, **settings):
        self.folder = Path(folder)
        self.port, self.submission_port = port or free_port(), submission_port or free_port()
        self.log_file = self.folder / "serve.log"
        self.process = None
        self._settings = {"workers": 1, "reinject": {"address": next_hop}}
        self.configure(**settings)

    def configure(self, **settings):
        """Write the settings file anew, with these changes."""
        self._settings |= settings
        addresses = {
            "address": f"127.0.0.1:{self.port}",
            "submission_address": f"127.0.0.1:{self.submission_port}",
        }
        listen = addresses | self._settings.get("listen", {})
        self.config = write_config(self.folder, **self._settings | {"listen": listen})

    def command(self, *arguments):
        return [sys.executable, "-m", "proxy", "-c", str(self.config), *map(str, arguments)]

    def run_command(self, *arguments):
        """What another command prints, with the same settings. It must succeed."""
        with redirect_stdout(io.StringIO()) as output:
            assert run(["-c", str(self.config), *arguments]) == 0
        return output.getvalue()

    def start(self, **environment):
        self.log_file.touch()
        before = len(self.events("ready"))
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                self.command("serve"), stderr=log, process_group=0, env=os.environ | environment
            )
        wait_until(lambda: self.process.poll() or self.events("ready")[before:], "the filter", 120)
        assert self.process.poll() is None, self.log_file.read_text()

    def stop(self):
        if self.process:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(30)
            self.kill()

    def kill(self):
        """End all of its processes at once, as a power cut would."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def send(self, raw, *, submission=False, **envelope):
        return send(self.submission_port if submission else self.port, raw, **envelope)

    def run(self, *arguments):
        """Run another command on the same settings, and give what it printed."""
        result = subprocess.run(self.command(*arguments), capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def held(self):
        return [json.loads(line) for line in self.run("quarantine", "list", "--json").splitlines()]

    def events(self, name):
        lines = self.log_file.read_text().split("\n")[:-1]
        likely = (json.loads(line) for line in lines if line[:1] == "{" and f'"{name}"' in line)
        return [event for event in likely if event["event"] == name]

    def children(self):
        pid = self.process.pid
        return [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


@contextmanager
def running_filter(folder, next_hop, **settings):
    server = Filter(folder, next_hop, **settings)
    try:
        server.start()
        yield server
    finally:
        server.stop()
