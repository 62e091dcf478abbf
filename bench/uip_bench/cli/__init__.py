"""The `uip` command. Each subcommand is a module here, and a thin shell over a Python function."""

from __future__ import annotations

import atexit
import functools
import gc
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from uip_gym import __version__
from uip_gym.output.printing import use_utf8
from uip_gym.support.checks import InputError, MissingExtraError

_COMMANDS = (
    "inspect",
    "benchmark",
    "solve",
    "quote",
    "fit",
    "backtest",
    "train",
    "evaluate",
    "reproduce",
    "speed",
    "scenarios",
    "examples",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"uip-gym {__version__}")
        raise typer.Exit


def _uip(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Bundle and price unique items, and score policies against the optimum."""


def build_app() -> typer.Typer:
    """The command tree."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_uip)
    for name in _COMMANDS:
        app.command(name)(getattr(import_module(f"{__name__}.{name}"), name))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `uip`. Bad input gives one line on standard error and exit status 2."""
    use_utf8()
    atexit.register(gc.freeze)  # or Python spends 0.4 s on Numba's objects as it ends
    with warnings.catch_warnings():
        warn_once = functools.cache(functools.partial(_say, "warning"))
        warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
        try:
            build_app()(args=arguments, prog_name="uip")
        except (InputError, MissingExtraError, OSError) as error:
            _say("error", error)
            raise SystemExit(2) from None


def _say(kind: str, message: object) -> None:
    print(f"{kind}:", " ".join(str(message).splitlines()), file=sys.stderr)
