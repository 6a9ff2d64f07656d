"""The `bosonstat` command: its flags, what it prints and writes, and how it fails and stops."""

import json
import os
import pty
import re
import select
import shutil
import signal
import subprocess
import sys
import termios
from pathlib import Path

import click
import numpy as np
import pytest
import scipy.stats

import bosonstat as bs
from support import brute
from support.checks import DATA, ROOT, needs_data
from support.shell import EXAMPLES, answer, invoke, printed, refusal

DRAWN = "run validate.toml --weights 1,5,-2,0 --question cdf --at 4 --method monte-carlo --sampler adaptive"


@pytest.fixture(autouse=True)
def _among_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "jobs"))


@pytest.fixture
def truth():
    return brute.fock([1] * 4, np.loadtxt("matrix.csv", complex, delimiter=","))


@pytest.fixture
def plugin():
    """Registers a plugin whose hook of this kind supplies these things."""
    names = []

    def register(kind, **things):
        names.append(f"stranger{len(names)}")
        bs.register(type("Plugin", (), {f"bosonstat_{kind}": staticmethod(bs.hookimpl(lambda: things))}), names[-1])

    yield register
    for name in names:
        bs.unregister(name)


def test_the_demo_prints_an_interval_that_holds_the_truth():
    text = printed("demo --photons 4")
    order = bs.Lexicographic(4, 4)
    exact = brute.below(brute.push(brute.fock([1] * 4, bs.haar_unitary(4, rng=1)), order), order.edges(2)[0])
    low, high = json.loads(re.search(r"interval +(.*)", text)[1])
    assert low - 1e-4 <= exact <= high + 1e-4
    assert re.search(r"100 photons.* 0\.\d{4} ± 0\.0.*time +\d", printed("demo"), re.DOTALL)


def test_plugins_lists_everything():
    rows = [line.split() for line in printed("plugins").splitlines()[1:]]
    assert len(rows) == len(bs.plugin.entries())
    assert ["source", "Fock", "fock"] in rows


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.toml")))
def test_the_examples_run_as_they_are(name):
    text = printed(f"run {name} -o r.json -o r.csv -o r.png")
    result = bs.load("r.json")
    assert result.converged
    assert all(heading in text and heading in Path("r.csv").read_text() for heading in result.table())
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")


def manual(page):
    text = (ROOT / "docs" / page).read_text()
    return lambda language: re.findall(rf"^```{language}\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE)


def test_the_manuals_commands_run():
    pytest.importorskip("blackbird")
    blocks = manual("command-line.md")
    lines = "".join(blocks("sh")).replace("\\\n", "").splitlines()
    assert len(lines) > 10
    outputs = "".join(printed(line.removeprefix("bosonstat ")) for line in lines)
    for shown in "".join(blocks("text")).splitlines():
        assert shown in outputs


def test_the_manuals_jobs_run():
    jobs = manual("file-formats.md")("toml")
    assert len(jobs) > 2
    for text in jobs:
        Path("job.toml").write_text(text)
        printed("run job.toml")


def test_flags_choose_the_statistic_and_the_question(truth):
    groups = brute.push(truth, brute.grouped([[0, 1, 3], [2]]))
    d = answer("run validate.toml --group 0-1,3 --group 2 --question distribution")
    assert [d[value] for value in groups] == pytest.approx(list(groups.values()))
    assert answer("run validate.toml --question probability --at 1,2").value == pytest.approx(
        brute.push(truth, brute.grouped([[0, 1], [2, 3]]))[1, 2]
    )
    sums = brute.push(brute.conditional(truth, lambda s: sum(s) == 3), brute.dot([3, -6, 1, 0]))
    given = """--given '{statistic = "Total", value = 3}'"""
    estimate = answer(f"run validate.toml --weights 1,-2,1/3,0 --question cdf --at=-1/3,1 {given}")
    assert estimate.value == pytest.approx([brute.below(sums, -1), brute.below(sums, 3)])


def test_flags_override_the_options_and_the_seed_repeats_the_run():
    experiment = bs.Experiment(bs.Fock([1] * 4), bs.read_matrix("matrix.csv"))
    options = {"method": "monte-carlo", "sampler": "adaptive", "draws": 5000, "confidence": 0.9, "rng": 7}
    expected = bs.cdf(experiment, bs.Linear([1, 5, -2, 0]), 4, **options)
    Path("validate.toml").write_text(Path("validate.toml").read_text() + "error = 1e-9\n")
    result = answer(f"{DRAWN} --draws 5000 --confidence 0.9 --seed 7 --workers 2")
    assert (result.value, result.low, result.seed) == pytest.approx((expected.value, expected.low, 7), abs=1e-12)


@pytest.mark.parametrize("form", ["json", "csv"])
def test_standard_output_can_be_a_file(form):
    assert printed(f"{DRAWN} --format {form} -o r.{form}") == Path(f"r.{form}").read_text()


def test_a_blackbird_file():
    pytest.importorskip("blackbird")
    job = 'version = 1\nstatistic = "Total"\ncircuit = { file = "interference.xbb", args = { theta = 0.2 } }\n'
    Path("job.toml").write_text(job + 'steps = [{ type = "Loss", transmission = 0.5 }]')
    # Mode 0 meets only the first splitter, and gets both of its photons with the probability sin²(2θ)/2.
    assert answer("run interference.xbb --arg theta=0.7 --group 0")[2] == pytest.approx(np.sin(1.4) ** 2 / 2)
    assert answer("run job.toml --group 0")[2] == pytest.approx(np.sin(0.4) ** 2 / 8)
    assert answer("run job.toml --group 0 --arg theta=0.7")[2] == pytest.approx(np.sin(1.4) ** 2 / 8)
    assert "theta" in refusal("run interference.xbb")


def test_a_strangers_importer(plugin):
    def from_words(path):
        return bs.Experiment(bs.Fock([len(word) for word in Path(path).read_text().split()]))

    from_words.suffixes = (".words",)
    plugin("importers", from_words=from_words)
    Path("a.WORDS").write_text("two words")
    assert answer("run a.WORDS")[8] == pytest.approx(1)


def test_a_strangers_command(plugin):
    @click.command()
    @click.argument("fault")
    def greet(fault):
        """Say hello."""
        raise {"refusal": bs.InputError("no greeting"), "bug": KeyError("oops")}[fault]

    plugin("commands", greet=greet)
    assert "Say hello." in printed("--help")
    assert "did you mean 'greet'" in invoke("gret").stderr
    assert refusal("greet refusal") == "Error: no greeting"
    assert re.fullmatch(r"Error: unexpected KeyError: 'oops' .*--traceback.*\n", invoke("greet bug").stderr)
    with pytest.raises(KeyError):
        invoke("--traceback greet bug")
    plugin("commands", greet=greet)
    assert "'stranger0' and 'stranger1'" in refusal("greet refusal")


def test_validate_is_pearsons_test(truth):
    totals = np.loadtxt("shots.csv", int, delimiter=",", skiprows=1).sum(axis=1)
    expected = np.diff([0, *(brute.below(brute.push(truth, sum), edge) for edge in (1, 3, 4))]) * len(totals)
    pearson = scipy.stats.chisquare(np.bincount(np.searchsorted([1, 3], totals)), expected)
    np.savetxt("counts.txt", np.bincount(totals))
    for data in ("", "--counts counts.txt"):
        result = answer(f"validate validate.toml --statistic Total --edges 1,3,4 {data}")
        assert (result.chi2, result.dof) == (pytest.approx(pearson.statistic), 2)
    assert answer("validate validate.toml --rivals").ranking[0] == "model"


def test_shots_take_the_readers_options():
    np.savez("runs.npz", first=np.zeros((9, 4), int), second=bs.read_samples("shots.csv"))
    text = Path("validate.toml").read_text()
    Path("job.toml").write_text(text.replace('"shots.csv"', '{ file = "runs.npz", variable = "second" }'))
    assert answer("validate job.toml").chi2 == answer("validate validate.toml").chi2


@needs_data
def test_borealis_from_its_own_files():
    folder = DATA / "borealis_216"
    Path("job.toml").write_text(f"""version = 1
        statistic = "Total"
        source = {{ type = "Squeezed", r = '{folder}/squeezing.csv', thermalisation = 0.051 }}
        validate.counts = {{ file = '{folder}/expn1.mat', variable = "Cp1", scale = 1026000 }}
        [[steps]]
        type = "Interferometer"
        matrix = {{ file = '{folder}/matrix_re.csv', imag = '{folder}/matrix_im.csv', scale = 0.9941 }}""")
    result = answer("validate job.toml")
    assert (result.rejected, result.tvd) == (False, pytest.approx(0.0036, abs=5e-5))


def test_the_spectrum_of_a_displaced_oscillator_is_poissonian():
    np.savez("molecule.npz", w=[900], wp=[900], Ud=[[1]], delta=[2.0])
    result = answer("spectrum molecule.npz --hwhm 50 --energies 0 2700 4")
    assert result.value / result.value[0] == pytest.approx([1, 2, 2, 8 / 6], abs=1e-5)
    changed = answer("spectrum spectrum.toml --temperature 0 --lineshape lorentzian --error 1e-3")
    assert (changed.temperature, changed.lineshape, changed.hwhm) == (0, "lorentzian", 60)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run absent.toml", "cannot read absent.toml"),
        ("run matrix.csv", "not a TOML job"),
        ("run two-groups.toml --error 0", "error must be a positive"),
        ("run two-groups.toml --sampler gird", "did you mean 'grid'"),
        ("run two-groups.toml --statistic Totl", "--statistic: 'Totl' is not among"),
        ("run two-groups.toml --statistic {type", "not a TOML value"),
        ("run two-groups.toml --group 3-1", "--group must list"),
        ("run two-groups.toml --group 20", "out of range"),
        ("run two-groups.toml --question cdf", "--at"),
        ("run two-groups.toml --at 3", "distribution takes no values"),
        ("run two-groups.toml -o r.xlsx", "must end in"),
        ("run two-groups.toml -o absent/r.csv", "folder absent is missing"),
        ("run two-groups.toml --checkpoint shots.csv", "left untouched"),
        ("validate validate.toml -o shots.csv", "would overwrite"),
        ("validate two-groups.toml", "--samples or --counts"),
        ("validate two-groups.toml --samples shots.csv", "shots.csv, line 2"),
        ("spectrum two-groups.toml", "no table [molecule]"),
        ("spectrum spectrum.toml --hwhm 0", "hwhm must be positive"),
    ],
)
def test_an_error_is_one_line_and_changes_no_file(command, message):
    assert message in refusal(command)
    assert {p.name: p.read_bytes() for p in Path().iterdir()} == {p.name: p.read_bytes() for p in EXAMPLES.iterdir()}


def test_a_run_that_times_out_warns_and_resumes():
    stopped = invoke(f"{DRAWN} --error 0.002 --checkpoint c.json --max-time 1e-6")
    assert "NOT converged" in stopped.stdout
    assert "c.json; run the same command" in stopped.stderr
    resumed = answer(f"{DRAWN} --error 0.002 --checkpoint c.json")
    assert resumed.value == pytest.approx(answer(f"{DRAWN} --error 0.002").value, abs=1e-12)


def tasks_done():
    path = Path("c.json")
    return sum(stage["done"] for stage in json.loads(path.read_text())["body"]["stages"]) if path.exists() else 0


def read_until(screen, pattern):
    shown = b""
    while not re.search(pattern, shown):
        assert select.select([screen], [], [], 120)[0], shown
        shown += os.read(screen, 4096)
    return shown


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_checkpoint_and_a_terminal_shows_a_bar(stop):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    # No save falls due, so what the file holds was written on the way out.
    code = (
        "import signal, bosonstat._cli as cli, bosonstat._engine.checkpoint as c; c._SAVE_EVERY = 1e9;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); cli.main()"
    )
    arguments = [*DRAWN.split(), "--error", "0.00005", "--checkpoint", "c.json"]
    with subprocess.Popen([sys.executable, "-c", code, *arguments], stderr=terminal, stdout=subprocess.PIPE) as process:
        os.close(terminal)
        try:
            read_until(screen, rb"\| [1-9]\d*/\d+ ")
            assert tasks_done() == 0
            process.send_signal(stop)
            shown = read_until(screen, rb"Interrupted. Progress is saved in c.json.*\n")
            assert process.communicate(timeout=120)[0] == b""
        finally:
            process.kill()
            os.close(screen)
    assert (process.returncode, b"Traceback" in shown) == (128 + stop, False)
    assert tasks_done() > 0


def test_no_bar_without_a_terminal():
    assert invoke(f"{DRAWN} --error 0.002").stderr == ""
    assert "batch" in invoke(f"{DRAWN} --error 0.002 --progress").stderr


def test_the_module_runs_on_a_narrow_encoding():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    text = subprocess.check_output([sys.executable, "-m", "bosonstat", "demo", "--help"], env=environment)
    assert b"bosonstat demo" in text


def test_a_scheduler_gives_the_same_answer():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with distributed.LocalCluster(**settings, dashboard_address=None) as cluster:
        result = answer(f"{DRAWN} --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert result.value == pytest.approx(answer(DRAWN).value, abs=1e-12)
    assert "--scheduler" in refusal(f"{DRAWN} --scheduler nonsense://127.0.0.1:1")
