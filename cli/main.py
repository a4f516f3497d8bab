"""The entry point: parses the command line, and turns errors into one line and an exit status."""

import argparse
import io
import os
import sys
import textwrap
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import cv2

from ..zoo.errors import SurkhiError
from ..zoo.version import VERSION
from . import (
    adapt,
    browse,
    evaluate,
    export,
    finetune,
    index,
    label,
    models,
    monitor,
    prepare,
    prune,
    read,
    search,
    serve,
    stories,
    synth,
    train,
    watch,
)
from .common import complain, warnings_shown

_MODULES = (
    read,
    index,
    search,
    stories,
    browse,
    watch,
    monitor,
    prune,
    models,
    synth,
    label,
    prepare,
    train,
    finetune,
    adapt,
    evaluate,
    export,
    serve,
)
_COMMANDS = {module.__name__.rpartition(".")[2]: module for module in _MODULES}


def _add_command(commands: Any, name: str, module: ModuleType) -> None:
    parser = commands.add_parser(
        name,
        help=module.__doc__,
        description=textwrap.fill(module.__doc__ or ""),
        epilog=f"example:\n  {module.EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    module.configure(parser)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    parser = argparse.ArgumentParser("surkhi", description="Read Urdu, Arabic and English text from TV news.")
    parser.add_argument("--version", action="version", version=f"surkhi {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        _add_command(commands, name, module)
    arguments = parser.parse_args(argv)
    cv2.setNumThreads(1)  # its pictures are small, and its idle threads spin on the cores that the models need
    try:
        with warnings_shown():
            return _COMMANDS[arguments.command].run(arguments)
    except SurkhiError as error:
        complain(error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return 141
    except OSError as error:
        complain(f"{error.filename or getattr(arguments, 'output', None) or 'output'}: {error.strerror or error}")
    except KeyboardInterrupt:
        complain("interrupted")
        return 130
    return 1
