"""Debian's Rspamd and amavis, started privately for a benchmark, with no network but loopback."""

import http.client
import json
import re
import shutil
import subprocess
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from tests.support.servers import free_port, listening, need, open_folder, running, wait_until

_QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
_LOCAL_MODULES = "chartable forged_recipients hfilter maillist mid mime_types phishing regexp trie"
_DNS_MODULES = "arc dkim dmarc spf"


def family(*pids):
    """These processes and all their descendants."""
    found = list(pids)
    for pid in found:
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            found += map(int, children.read_text().split())
    return found


class Rspamd:
    def __init__(self, scanner, controller, processes):
        self._scanner, self._controller, self._processes = scanner, controller, processes

    @property
    def pids(self):
        return family(*(process.pid for process in self._processes))

    def learn(self, mail):
        self._post(self._controller, f"/learn{mail.label}", mail.raw)

    def scan(self, raw, **envelope):
        """The names of the symbols that it found. The envelope's keys are its HTTP headers."""
        return set(json.loads(self._post(self._scanner, "/checkv2", raw, **envelope))["symbols"])

    def _post(self, port, path, body, **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
            connection.request("POST", path, body, headers)
            return connection.getresponse().read().decode(errors="replace")


@contextmanager
def private_rspamd(name_server=None):
    """Two scanners, with Redis for Bayes. With a name server they check SPF, DKIM and DMARC."""
    wanted = f"{_LOCAL_MODULES} {_DNS_MODULES if name_server else ''}".split()
    filters = "chartable,dkim,regexp" if name_server else "chartable,regexp"
    name_server = name_server or f"127.0.0.1:{free_port()}"
    program, redis = need("rspamd", "rspamd", root=True), need("redis-server", "redis-server")
    scanner, controller, redis_port = free_port(), free_port(), free_port()
    with open_folder() as folder, ExitStack() as stack:
        conf = shutil.copytree("/etc/rspamd", folder / "conf")
        modules = sorted((conf / "modules.d").glob("*.conf"))
        for path in modules:  # Its bundled lists stand in for those that it would download.
            text = re.sub(r'.*"[a-z+;]*https?://.*\n', "", path.read_text())
            path.write_text(text.replace("fallback+file:", "file:"))
        main = (conf / "rspamd.conf").read_text().replace("localhost:11333", f"127.0.0.1:{scanner}")
        off = (path.stem for path in modules if path.stem not in wanted)
        for name, text in {
            "rspamd.conf": main.replace("localhost:11334", f"127.0.0.1:{controller}"),
            "rspamd.conf.override": "".join(f"{name} {{ enabled = false; }}\n" for name in off),
            "override.d/options.inc": f'filters = "{filters}";\n'
            f'dns {{ nameserver = ["{name_server}"]; }}',
            "override.d/worker-normal.inc": "count = 2;",
            "override.d/worker-proxy.inc": "enabled = false;",
            "override.d/phishing.conf": "openphish_enabled = false; phishtank_enabled = false;",
            "override.d/hfilter.conf": "".join(
                f"{check}_enabled = false;\n" for check in ("helo", "hostname", "from", "rcpt")
            ),
            "local.d/classifier-bayes.conf": f'servers = "127.0.0.1:{redis_port}";',
        }.items():
            (conf / name).write_text(text)
        subprocess.run(["chown", "-R", "_rspamd:", folder], check=True)
        places = {"CONFDIR": conf, "LOCAL_CONFDIR": conf}
        places |= dict.fromkeys(("DBDIR", "RUNDIR", "LOGDIR"), folder)
        commands = [
            [redis, "--bind", "127.0.0.1", "--port", redis_port, "--save", "", "--dir", folder],
            [program, "-f", "-u", "_rspamd", "-g", "_rspamd", "-c", conf / "rspamd.conf"]
            + [f"--var={name}={path}" for name, path in places.items()],
        ]
        processes = [stack.enter_context(running(command, **_QUIET)) for command in commands]
        log = folder / "rspamd.log"
        compiled = re.compile(r"\(normal\).*hyperscan database of .* loaded")
        wait_until(lambda: log.exists() and compiled.findall(log.read_text())[1:], "Rspamd", 400)
        yield Rspamd(scanner, controller, processes)


@contextmanager
def private_amavis(next_hop, clamd_address, training):
    """Two children with a trained SpamAssassin. Gives its port and its first process's id."""
    program, port = need("amavisd", "amavisd-new", root=True), free_port()
    with open_folder() as folder:
        site = shutil.copytree("/etc/spamassassin", folder / "site")
        (site / "zz.cf").write_text(
            f"dns_available no\nbayes_path {folder}/bayes\n"
            "bayes_auto_learn 0\nbayes_auto_expire 0\n"
        )
        for label in ("ham", "spam"):
            (folder / label).mkdir()
            for number, mail in enumerate(m for m in training if m.label == label):
                (folder / label / str(number)).write_bytes(mail.raw)
            learn = [need("sa-learn", "spamassassin"), "-L", f"--siteconfigpath={site}"]
            learn += [f"--prefspath={folder}/prefs", f"--{label}", folder / label]
            subprocess.run(learn, check=True, **_QUIET)
        host, _, next_port = next_hop.rpartition(":")
        (folder / "tmp").mkdir()
        (folder / "amavisd.conf").write_text(f"""
            $MYHOME = '{folder}'; $mydomain = 'example.com'; $myhostname = 'mx.example.com';
            include_config_files(map "/etc/amavis/conf.d/$_", '01-debian', '20-debian_defaults');
            ($inet_socket_bind, $inet_socket_port, $unix_socketname) = ('127.0.0.1', {port}, undef);
            $forward_method = $notify_method = 'smtp:[{host}]:{next_port}';
            ($daemon_user, $daemon_group, $max_servers) = ('amavis', 'amavis', 2);
            $ENV{{TMPDIR}} = $TEMPBASE = "$MYHOME/tmp"; $enable_db = 0; $do_syslog = 0;
            ($pid_file, $lock_file, $logfile) = map "$MYHOME/$_", 'pid', 'lock', 'log';
            ($sa_siteconfigpath, $sa_local_tests_only, $sa_tag_level_deflt) = ('{site}', 1, -999);
            $enable_dkim_verification = 0; $QUARANTINEDIR = $virus_admin = undef;
            $final_spam_destiny = $final_banned_destiny = $final_bad_header_destiny = D_PASS;
            @av_scanners = (['clamd', \\&ask_daemon, ["CONTSCAN {{}}\\n", '{clamd_address}'],
                qr/\\bOK$/m, qr/\\bFOUND$/m, qr/: (.*) FOUND$/m]);
            1;""")
        subprocess.run(["chown", "-R", "amavis:", folder], check=True)
        shutil.chown(folder / "amavisd.conf", "root")  # amavis insists on this, and on the next.
        safe = shutil.copy(folder / "amavisd.conf", Path(clamd_address).parent)
        with running([program, "-c", safe, "foreground"], **_QUIET) as process:
            wait_until(lambda: listening(port) and len(family(process.pid)) > 2, "amavis", 200)
            yield port, process.pid
