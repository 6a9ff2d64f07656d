"""The `bosonstat` command. docs/command-line.md describes it."""

import contextlib
import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import click

from bosonstat._cli.commands import run, spectrum, validate
from bosonstat._cli.tour import demo, plugins
from bosonstat._core.errors import BosonStatError, PluginError, PluginWarning
from bosonstat._core.registry import entries, find, suggestion
from bosonstat._core.version import __version__


class _Terminated(KeyboardInterrupt):
    """SIGTERM, with which a batch system ends a job. It unwinds as Ctrl-C does, so the checkpoint is saved."""


class _Main(click.Group):
    """Adds the plugins' commands, and turns every failure into one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        names = list(self.commands)
        for entry in entries("commands"):
            if entry.name in names:
                message = f"plugin {entry.plugin!r} claims the command {entry.name!r}, which is taken"
                warnings.warn(message, PluginWarning, stacklevel=1)
            elif isinstance(entry.value, click.Command):
                names.append(entry.name)
        return names

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        claims = [entry for entry in entries("commands") if entry.name == cmd_name]
        if claims and not isinstance(claims[0].value, click.Command):
            raise PluginError(f"plugin {claims[0].plugin!r}: {cmd_name!r} is not a Click command")
        return claims[0].value if claims else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name = args[0]
        if name not in self.commands and not name.startswith("-") and not ctx.resilient_parsing:
            if self.get_command(ctx, name) is None:
                ctx.fail(f"there is no command {name!r}{suggestion(name, self.list_commands(ctx))}")
            find(name, "commands")  # It refuses a name that two plugins claim.
        return super().resolve_command(ctx, args)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")
        with warnings.catch_warnings(), _catching_sigterm():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt as interrupt:
            click.echo(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]), err=True)
            ctx.exit(128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT))
        except Exception as error:
            if ctx.params["traceback"]:
                raise
            raise click.ClickException(_message(error)) from None


def _message(error: Exception) -> str:
    if isinstance(error, BosonStatError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"there is not enough memory. {error}"
    return f"unexpected {type(error).__name__}: {error} (bosonstat --traceback ... shows where)"


@contextlib.contextmanager
def _catching_sigterm() -> Iterator[None]:
    def terminate(*_: Any) -> None:
        raise _Terminated

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, terminate))
        yield


@click.group(
    "bosonstat",
    cls=_Main,
    commands=[demo, run, validate, spectrum, plugins],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, message="bosonstat %(version)s")
@click.option("--traceback", is_flag=True, help="Show where an error was raised.")
def main(traceback: bool) -> None:
    """Coarse-grained statistics of boson samplers."""
