import subprocess
import sys

_RUN = "import sys; from proxy.cli.main import run; run(['serve', '--help']); "


def output_after_loading_serve(code):
    command = [sys.executable, "-c", _RUN + code]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def test_serve_loads_no_library_that_it_does_not_need():
    loaded = set(output_after_loading_serve("print(*sys.modules)"))
    assert {"structlog", "sqlalchemy.ext.asyncio.engine"} <= loaded
    unneeded = {"alembic", "babel", "jinja2", "sklearn", "fastapi", "PIL"}
    assert not unneeded & loaded
