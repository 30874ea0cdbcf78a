"""Each argument of each public name is explained in its own docstring, with its true default."""

import inspect
import math
import re

import pytest
from docstring_parser import DocstringStyle, parse

import meancvar_nb as mc


def callables(name):
    """The public `name` and its public methods, by what a user calls them."""
    public = getattr(mc, name)
    methods = inspect.getmembers(public, inspect.isroutine) if inspect.isclass(public) else []
    own = {
        f"{name}.{key}": method
        for key, method in methods
        if not key.startswith("_") and str(getattr(method, "__module__", "")).startswith("meancvar")
    }
    return own if public is mc.MeanCVaRWarning else {name: public} | own


def faults(function):
    """What is wrong with the docstring of `function`."""
    given = inspect.signature(function).parameters
    arguments = {name: x for name, x in given.items() if name != "self" and name[0] != "_"}
    entries = parse(inspect.getdoc(function) or "", DocstringStyle.NUMPYDOC).params
    told = {name.strip(" *"): entry for entry in entries for name in entry.arg_name.split(",")}
    yield from (f"{name} is not explained" for name in arguments.keys() - told.keys())
    yield from (f"{name} is no argument" for name in told.keys() - arguments.keys())
    for name in arguments.keys() & told.keys():
        entry, default = told[name], arguments[name].default
        if not entry.description:
            yield f"{name} has no description"
        if entry.args[0] == "attribute":  # of a result, which nobody makes by hand
            continue
        if stated := re.search(rf"(?m)^{name} : .*default (.+)", inspect.getdoc(function)):
            is_right = eval(stated[1], {"inf": math.inf}) == default
        else:
            is_optional = entry.is_optional or entry.type_name == "optional"
            is_right = default is (None if is_optional else inspect.Parameter.empty)
        if not is_right:
            yield f"{name} has the default {default!r}"


@pytest.mark.parametrize("name", mc.__all__)
def test_every_argument_is_explained(name):
    assert [(key, fault) for key, f in callables(name).items() for fault in faults(f)] == []


def test_each_kind_of_fault_is_found():
    def careless(missing, blank, stale=2, quiet=None):
        """Do nothing.

        Parameters
        ----------
        blank : int
        stale : int, default 1
            A number.
        quiet : int
            A number.
        gone : int
            A number.
        """

    found = sorted(fault.split()[0] for fault in faults(careless))
    assert found == ["blank", "gone", "missing", "quiet", "stale"]
