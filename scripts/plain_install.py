"""Make this environment look like a plain `pip install .`, by hiding every other package."""

import sys
from collections.abc import Iterable, Iterator
from configparser import ConfigParser
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

SETTINGS = Path(__file__).parents[1] / "settings.ini"
owners = cache(metadata.packages_distributions)


def installed_by(requirements: Iterable[str]) -> set[str]:
    """The distributions that pip installs for `requirements`, with no extras."""
    found, waiting = set(), list(requirements)
    while waiting:
        wanted = Requirement(waiting.pop())
        name = canonicalize_name(wanted.name)
        if name not in found and (not wanted.marker or wanted.marker.evaluate({"extra": ""})):
            found.add(name)
            waiting += metadata.requires(name) or []
    return found


@contextmanager
def plain_install(also: Iterable[str] = ()) -> Iterator[None]:
    """In this block only the package, its requirements and those in `also` can be imported."""
    (settings := ConfigParser()).read(SETTINGS, encoding="utf-8")
    required = settings["DEFAULT"]["requirements"].strip().splitlines()
    present = installed_by([*required, *also]) | {"meancvar-nb"}
    absent = {top for top, of in owners().items() if present.isdisjoint(map(canonicalize_name, of))}
    absent -= {"__main__", "meancvar_nb", *sys.stdlib_module_names}
    loaded = {name: module for name, module in sys.modules.items() if name.split(".")[0] in absent}
    for name in loaded:
        del sys.modules[name]

    class Finder(PathFinder):
        @classmethod
        def find_spec(cls, name, path=None, target=None):
            return None if name in absent else super().find_spec(name, path, target)

    sys.meta_path[sys.meta_path.index(PathFinder)] = Finder
    try:
        yield
    finally:
        sys.meta_path[sys.meta_path.index(Finder)] = PathFinder
        sys.modules.update(loaded)
