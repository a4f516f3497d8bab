"""Describes the public names and the commands of whichever Surkhi is imported. As a script, prints that as JSON."""

import argparse
import dataclasses
import inspect
import json
from unittest import mock

import surkhi
from surkhi.cli.main import main


def _parameters(function):
    described = []
    for parameter in inspect.signature(function).parameters.values():
        facts = {"name": parameter.name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            facts["default"] = json.loads(json.dumps(parameter.default, default=repr))
        described.append(facts)
    return described


def _class(name, kind):
    """The class itself, and each public member that it does not take from the standard library."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("surkhi")]
    facts = {"bases": [base.__name__ for base in kind.__mro__[1:]]}
    if dataclasses.is_dataclass(kind):
        facts["fields"] = [field.name for field in dataclasses.fields(kind)]
    if issubclass(kind, tuple):
        facts["items"] = list(kind._fields)
    if not issubclass(kind, Exception):
        facts["parameters"] = _parameters(kind)
    described = {name: facts}
    for member in sorted({member for base in own for member in vars(base) if not member.startswith("_")}):
        if member not in facts.get("fields", ()):
            described |= _value(f"{name}.{member}", getattr(kind, member))
    return described


def _value(name, value):
    if inspect.isclass(value):
        return _class(name, value)
    if inspect.ismodule(value):
        described = {name: {}}
        for member in value.__all__:
            described |= _value(f"{name}.{member}", getattr(value, member))
        return described
    return {name: {"parameters": _parameters(value)} if callable(value) else {}}


def names():
    return _value("surkhi", surkhi)


def _parser():
    """The command's parser, caught as it is about to parse."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse:
        try:
            main([])
        except SystemExit:
            return parse.call_args.args[0]


def _commands(parser):
    described = {parser.prog: {}}
    places = 0
    for action in parser._actions:
        places += not action.option_strings
        choices = None if action.choices is None else list(action.choices)
        # argparse counts a positional of any number of values as required, though it may be left out.
        required = action.required and action.nargs != "*"
        repeats = isinstance(action, argparse._AppendAction)
        for flag in action.option_strings or [f"argument {places}"]:
            facts = {"values": action.nargs, "required": required, "repeats": repeats, "choices": choices}
            described[parser.prog][flag] = facts
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                described |= _commands(command)
    return described


def commands():
    return _commands(_parser())


if __name__ == "__main__":
    print(json.dumps({"names": names(), "commands": commands()}, indent=1))
