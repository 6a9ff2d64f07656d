"""The command line, in this process."""

import shlex

from click.testing import CliRunner

import bosonstat as bs
from bosonstat._cli import main
from support.checks import ROOT

EXAMPLES = ROOT / "docs" / "examples" / "jobs"


def invoke(command):
    return CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)


def printed(command):
    """What a command that succeeds writes to standard output."""
    outcome = invoke(command)
    assert outcome.exit_code == 0, outcome.stderr
    return outcome.stdout


def answer(command):
    """The result of a command, through a file in the working directory."""
    printed(f"{command} -o answer.json")
    return bs.load("answer.json")


def refusal(command):
    """The one line with which a command fails."""
    outcome = invoke(command)
    assert (outcome.exit_code, outcome.stdout) == (1, "")
    (line,) = outcome.stderr.splitlines()
    assert line.startswith("Error: ")
    assert "unexpected" not in line
    return line
