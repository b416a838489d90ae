"""What a program can call, as plain data. The JSON files beside it hold what the manual of 72fa3e8 shows of it."""

import argparse
import importlib
import inspect

import mpmviz as mv
from mpmviz import cli, exports

COMMANDS = ("serve", "solve", "long_run", "passage", "sample", "study", "fit")


def parameters(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """By dotted name: the parameters of each public function, class and method, or None for an attribute."""
    last = mv.Snapshot(mv.Model({"X": 0}), 0, [[0]], [1.0])
    public = {f"{module.__name__}.{name}": getattr(module, name) for module in (mv, exports) for name in module.__all__}
    public["error"] = type(last.error)
    found = {}
    for name, value in public.items():
        is_exception = inspect.isclass(value) and issubclass(value, Exception)
        found[name] = parameters(value.__init__ if is_exception else value)
        for owner in value.__mro__ if inspect.isclass(value) else ():
            if owner.__module__.startswith(("mpmviz", "solver_core")):
                for member in {*vars(owner), *inspect.get_annotations(owner)}:
                    if not member.startswith("_"):
                        held = getattr(value, member, None)
                        found[f"{name}.{member}"] = (
                            parameters(held) if callable(held) and inspect.isroutine(held) else None
                        )
    return found


def flags():
    """By command and flag: how many values it takes, whether it is required, and its choices."""
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"{cli.__name__}.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                found[f"{command} {flag}"] = [action.nargs, action.required, list(action.choices or ())]
    return found
