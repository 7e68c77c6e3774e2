"""The public interface of the privmean that is installed, as plain values."""

import argparse
import ast
import dataclasses
import importlib
import inspect
import io
import pkgutil
from contextlib import redirect_stdout, suppress
from unittest.mock import patch

from privmean import audits, fast, reference
from privmean.audits.cli import main as audit_command
from privmean.fast.cli.main import main as mean_command

REQUIRED = "required"


def output_of(command, *arguments):
    with redirect_stdout(io.StringIO()) as output:
        command(list(arguments))
    return output.getvalue()


def own_names(module):
    """The public functions, classes and constants that a module defines, or passes on as `from x import y as y`."""
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.ImportFrom):
            names += [alias.name for alias in node.names if alias.asname == alias.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names += [part.id for part in ast.walk(node) if type(part) is ast.Name and type(part.ctx) is ast.Store]
    return [name for name in names if not name.startswith("_") and hasattr(module, name)]


def public_objects():
    names = [(package, package.__all__) for package in (fast, audits)]
    for found in pkgutil.iter_modules(reference.__path__, "privmean.reference."):
        module = importlib.import_module(found.name)
        names.append((module, own_names(module)))
    return {f"{module.__name__}.{name}": getattr(module, name) for module, own in names for name in own}


def parameters_of(function):
    """Each parameter's default and, unless it is keyword-only, its position."""

    def default(value):
        if value is inspect.Parameter.empty:
            return REQUIRED
        return repr(value) if isinstance(value, int | float | str | tuple | None) else type(value).__name__

    return {
        name: {"default": default(parameter.default)} | ({} if parameter.kind is parameter.KEYWORD_ONLY else {"at": at})
        for at, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }


def described(value):
    if not isinstance(value, type):
        return {"parameters": parameters_of(value)} if inspect.isfunction(inspect.unwrap(value)) else {}
    members = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    return {
        "bases": [base.__name__ for base in value.__mro__[1:] if base.__module__.startswith(("builtins", "privmean"))],
        "attributes": sorted({*fields, *(name for name in members if not hasattr(Exception, name))}),
        "methods": {name: described(member) for name, member in members.items() if inspect.isfunction(member)},
        "parameters": parameters_of(value.__init__),
    }


def parser_of(command):
    """The parser that a command builds, wherever it keeps it."""
    stopping = patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit)
    with stopping as parse, suppress(SystemExit):
        command(["--help"])
    return parse.call_args.args[0]


def flags_of(parser):
    flags, commands = {}, {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            commands = {name: flags_of(command) for name, command in action.choices.items()}
            continue
        position = sum(name.startswith("argument") for name in flags)
        for name in action.option_strings or [f"argument {position}"]:
            flags[name] = {"default": REQUIRED if action.required else repr(action.default), "value": action.nargs != 0}
            if action.choices:
                flags[name]["choices"] = list(action.choices)
    return {"parameters": flags, "commands": commands}


def interface():
    # One default is a fresh seed.
    with patch("secrets.randbits", return_value="random"):
        commands = {"privmean": mean_command, "privmean-audit": audit_command}
        flags = {name: flags_of(parser_of(command)) for name, command in commands.items()}
    return {name: described(value) for name, value in public_objects().items()} | flags
