"""The command line's side of `new-plugin`."""

import shlex
from pathlib import Path

import click

from bosonstat_plugins.scaffold.package import KINDS, write_package


@click.command("new-plugin")
@click.argument("name")
@click.option("--kind", type=click.Choice(KINDS), default=KINDS[0], show_default=True, help="What it supplies.")
def new_plugin(name: str, kind: str) -> None:
    """Write a plugin package to start from.

    NAME is a new directory, such as my-state, which gives the module my_state and the class MyState. The package holds
    a small working example, its tests and a job file.
    """
    directory = Path(name)
    for path in write_package(directory, kind):
        click.echo(f"wrote {path}")
    click.echo(
        f"\nNext:\n  cd {shlex.quote(str(directory))}\n  pip install -e '.[test]'\n  pytest\n  bosonstat run job.toml"
    )
