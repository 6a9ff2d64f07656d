"""Installs the project as users do, in new environments outside the checkout, and runs the demo and a job.

By default it tries the wheel with no extras. `--all` also tries a git URL, and both with every extra.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
JOB = "two-groups.toml"
EXTRAS = "[strawberryfields,perceval,cluster]"
WITH_EXTRAS = "import bosonstat as bs, distributed, perceval; bs.import_strawberryfields()"


def check(url, extras, folder):
    venv.create(folder / "env")
    scripts = folder / "env" / "bin"
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", "--python", scripts / "python"]
    subprocess.run([*pip, "install", f"bosonstat{extras} @ {url}"], check=True)
    jobs = shutil.copytree(ROOT / "docs" / "examples" / "jobs", folder / "jobs")
    # Permissions do not stop root, so a file in the place of each cache folder makes the install read-only.
    for package in (folder / "env").glob("lib/*/site-packages/bosonstat*"):
        for cache in list(package.rglob("__pycache__")):
            shutil.rmtree(cache)
            cache.touch()
    (folder / "home").touch()
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder / "home"), "PYTHONWARNINGS": "error:plugin"}
    start = time.perf_counter()
    subprocess.run([scripts / "bosonstat", "demo"], cwd=folder, env=environment, check=True)
    print(f"first cold demo from {url.split(':')[0]}{extras}: {time.perf_counter() - start:.1f} s", flush=True)
    subprocess.run([scripts / "bosonstat", "run", jobs / JOB], cwd=folder, env=environment, check=True)
    if extras:
        subprocess.run([scripts / "python", "-c", WITH_EXTRAS], cwd=folder, check=True)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", scratch, ROOT]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        wheel = next(Path(scratch).glob("*.whl")).as_uri()
        cases = [(url, extras) for url in (wheel, f"git+file://localhost{ROOT.as_posix()}") for extras in ("", EXTRAS)]
        for number, (url, extras) in enumerate(cases if "--all" in sys.argv else cases[:1]):
            check(url, extras, Path(scratch) / str(number))


if __name__ == "__main__":
    main()
