"""`bosonstat new-plugin` writes packages that work as they are."""

import pytest
from click.testing import CliRunner

import bosonstat as bs
from bosonstat._cli import main
from support import outside
from support.checks import assert_distribution

# The name, and the distribution that the job file asks for.
PACKAGES = {
    "source": ("my-state", {0: 0.5, 1: 0.18, 2: 0.32}),
    "step": ("bosonstat_shutter", {0: 1 / 16, 1: 3 / 16, 2: 3 / 16, 3: 9 / 16}),
    "statistic": ("Gap2", {0: 3 / 8, 1: 1 / 2, 2: 1 / 8}),
}


def new_plugin(*arguments):
    return CliRunner().invoke(main, ["new-plugin", *map(str, arguments)])


def test_the_generated_tests_pass_before_it_is_installed(tmp_path):
    assert new_plugin(tmp_path / "my-state").exit_code == 0
    assert " passed" in outside.python("-m", "pytest", "-q", cwd=tmp_path / "my-state").stdout


def test_the_installed_packages_run_their_jobs_and_pass_their_tests(tmp_path):
    for kind, (name, _) in PACKAGES.items():
        assert new_plugin(tmp_path / name, "--kind", kind).exit_code == 0
        outside.install(tmp_path / name, tmp_path / "site")
    script = (
        "import sys, pytest, bosonstat as bs\n"
        "from bosonstat._cli import main\n"
        "print(bs.MyState.__module__, bs.Shutter.__module__, bs.Gap2.__module__)\n"
        "for name in sys.argv[1:]:\n"
        "    main(['run', f'{name}/job.toml', '-o', f'{name}.json'], standalone_mode=False)\n"
        "    assert pytest.main(['-q', name]) == 0\n"
    )
    names = [name for name, _ in PACKAGES.values()]
    printed = outside.python("-c", script, *names, path=tmp_path / "site", cwd=tmp_path).stdout
    assert printed.startswith("my_state bosonstat_shutter gap2\n")
    for name, truth in PACKAGES.values():
        assert_distribution(bs.load(tmp_path / f"{name}.json"), truth, slack=0.01)


def test_it_writes_a_source_into_an_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "spread").mkdir()
    assert "cd spread" in new_plugin("spread").output
    assert "class Spread(bs.Source)" in (tmp_path / "spread/src/spread/__init__.py").read_text()


@pytest.mark.parametrize("existing", ["mine", "mine/notes.txt"])
def test_nothing_is_overwritten(existing, tmp_path):
    (tmp_path / existing).parent.mkdir(exist_ok=True)
    (tmp_path / existing).write_text("keep")
    result = new_plugin(tmp_path / "mine")
    assert (result.exit_code, "exists already" in result.output) == (1, True)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["keep"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        *((name, "must be words of") for name in ("2photons", "my state", "a--b", "é", 'a"b', "bosonstat", "x" * 65)),
        *((name, "taken by Python") for name in ("lambda", "none", "random", "numpy")),
        *((name, "taken by bosonstat") for name in ("loss", "bosonstat-fock", "phase_noise", "lossy", "experiment")),
    ],
)
def test_bad_names_are_refused(name, words, tmp_path):
    result = new_plugin(tmp_path / name)
    assert (result.exit_code, words in result.output) == (1, True), result.output
    assert list(tmp_path.iterdir()) == []
