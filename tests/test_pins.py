"""The Debian package has a pinned version of every library that it needs."""

import re
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
LINES = (ROOT / "conf/debian/pins.txt").read_text().splitlines()[1:]
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def unpinned(requirements, pins, extras=()):
    """Follows a library's own requirements only where its pinned version is the installed one."""
    for requirement in map(Requirement, requirements):
        marker, name = requirement.marker, canonicalize_name(requirement.name)
        if marker and not any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            continue
        if name not in pins or pins[name] not in requirement.specifier:
            yield f"{name}{requirement.specifier}"
            continue
        for installed in metadata.distributions(name=name):
            if installed.version == pins[name]:
                yield from unpinned(installed.requires or [], pins, requirement.extras)


def test_pins_are_only_names_and_versions():
    assert [line for line in LINES if not re.fullmatch(r"[a-z0-9-]+==[\w.]+", line)] == []


def test_every_dependency_has_a_pin_that_fits():
    pins = dict(line.split("==") for line in LINES)
    assert sorted(set(unpinned(DEPENDENCIES, pins))) == [], "run: make pins"


def test_missing_and_outdated_pins_are_found():
    pins = {"jinja2": metadata.version("jinja2"), "idna": "1.0"}
    found = unpinned(["Jinja2", "idna>=3", "New_Library", "other; python_version < '3'"], pins)
    assert [Requirement(each).name for each in found] == ["markupsafe", "idna", "new-library"]
