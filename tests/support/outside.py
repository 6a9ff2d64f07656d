"""Installs a package beside the environment, never into it, and runs Python with it in reach."""

import os
import subprocess
import sys


def install(package, target):
    """A real `pip install`, with no network."""
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--no-compile"]
    python("-m", "pip", "--disable-pip-version-check", "install", *options, "--target", target, package)


def python(*arguments, path=None, cwd=None):
    """Runs Python in a new process, which must succeed. Returns the finished process."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | ({} if path is None else {"PYTHONPATH": str(path)})
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, env=environment, cwd=cwd, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done
