"""A program written for an earlier release keeps working: no name, argument or flag goes.

`released/` holds what `snapshot()` gave at each release's commit. Running this file prints one.
"""

import argparse
import inspect
import json
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import pytest

import meancvar_nb as mc
from meancvar_nb.ui.cli import parser

RELEASED = {
    path.stem: json.loads(path.read_text())
    for path in Path(__file__).with_name("released").glob("*.json")
}
# Users get these from public functions, though they never import them.
RETURNED = "Assumptions BandPolicy CalibratedKou Distribution KernelCheck OptimalPolicy SchemeCheck"
RETURNED += " Advice CalibratedRegimes"
PROTOCOLS = {"__call__", "__getitem__", "__iter__", "__len__"}


def returned_class(name):
    root = Path(mc.__file__).parent
    (path,) = (
        p for p in root.rglob("*.py") if re.search(rf"\nclass {name}\b", p.read_text("utf-8"))
    )
    return getattr(
        import_module(".".join(path.relative_to(root.parent).with_suffix("").parts)), name
    )


def arguments(function):
    """For each argument: its position, if it can be passed by one, and its default."""
    described = {}
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            default = "required" if p.default is p.empty else repr(p.default)
            described[p.name] = [None if p.kind is p.KEYWORD_ONLY else position, default]
    return described


def members(kind):
    """The arguments of each public method of a class, and `None` for each attribute."""
    names = {*dir(kind), *(name for base in kind.__mro__ for name in inspect.get_annotations(base))}
    names |= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    public = sorted(name for name in names if name in PROTOCOLS or not name.startswith("_"))
    found = {name: getattr(kind, name, None) for name in public}
    return {name: arguments(m) if inspect.isfunction(m) else None for name, m in found.items()}


def flags(command):
    """For each flag or positional argument: how many values it takes, its default and choices."""
    described, position = {}, 0
    for action in command._actions:
        position += not action.option_strings
        for flag in action.option_strings or [f"argument {position}"]:
            described[flag] = {
                "nargs": action.nargs,
                "default": action.default,
                "choices": action.choices and list(action.choices),
                "required": action.required,
            }
    return described


def snapshot():
    things = {name: getattr(mc, name) for name in mc.__all__}
    things |= {name: returned_class(name) for name in RETURNED.split()}
    calls, commands = {}, {}
    for name, thing in things.items():
        made_by_users = name in mc.__all__ and thing is not mc.MeanCVaRWarning
        calls[name] = arguments(thing) if made_by_users else None
        if inspect.isclass(thing) and thing is not mc.MeanCVaRWarning:
            calls |= {f"{name}.{member}": how for member, how in members(thing).items()}
    (parsers,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in parsers.choices.items():
        commands |= {f"{name} {flag}": how for flag, how in flags(command).items()}
    return {"calls": calls, "flags": commands}


def broken_call(name, old, new):
    """How a call that fitted the `old` arguments can fail with the `new` ones."""
    if old is None or new is None:
        if old is not new:
            yield f"{name} changed between a method and an attribute"
        return
    for argument, (position, default) in old.items():
        if argument not in new:
            yield f"{name} lost {argument}"
        elif position not in (None, new[argument][0]):
            yield f"{name} moved {argument}"
        elif default not in ("required", new[argument][1]):
            yield f"{name} changed the default of {argument}"
    for argument in new.keys() - old.keys():
        if new[argument][1] == "required":
            yield f"{name} now needs {argument}"


def broken_flag(name, old, new):
    if new["default"] != old["default"] or new["required"] > old["required"]:
        yield f"{name} changed its default"
    if new["nargs"] != old["nargs"]:
        yield f"{name} takes another number of values"
    if new["choices"] and not (old["choices"] and set(old["choices"]) <= set(new["choices"])):
        yield f"{name} lost a choice"


def breaks(released, now):
    found = []
    for part, compare in [("calls", broken_call), ("flags", broken_flag)]:
        for name, old in released[part].items():
            found += compare(name, old, now[part][name]) if name in now[part] else [f"{name} went"]
    return found


# Each of these became None, which does what the old default did but for one case: a solved policy
# is compared at its own alpha.
CORRECTED = {
    "b14efe5": ["compare changed the default of alpha", "train_kernel changed the default of tol"],
    "3a38747": [],
}


@pytest.mark.parametrize("release", CORRECTED)
def test_nothing_released_has_gone(release):
    assert breaks(RELEASED[release], snapshot()) == CORRECTED[release]


@pytest.mark.parametrize(
    ("replacement", "found"),
    [
        (lambda: None, "load lost path"),
        (lambda strict=True, path=None: None, "load moved path"),
        (lambda *, path: None, "load moved path"),
        (lambda path, strict: None, "load now needs strict"),
    ],
)
def test_a_changed_call_is_noticed(monkeypatch, replacement, found):
    before = snapshot()
    monkeypatch.setattr(mc, "load", replacement)
    assert breaks(before, snapshot()) == [found]


def test_a_lost_method_default_or_flag_is_noticed(monkeypatch):
    before = snapshot()
    monkeypatch.delattr(mc.Kernel, "save")
    monkeypatch.setattr(mc.us_market().__class__.sample, "__defaults__", (2.0, 7))
    after = snapshot()
    del after["flags"]["solve --json"]
    expected = {"Kernel.save went", "Kou.sample changed the default of dt", "solve --json went"}
    assert expected <= set(breaks(before, after))


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in snapshot().items()
    )
    print("{" + ",\n".join(parts) + "}")
