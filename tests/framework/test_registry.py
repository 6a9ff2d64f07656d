"""Registration, and the errors that name a plugin at fault."""

import json
import types

import numpy as np
import pytest

import bosonstat as bs
from bosonstat.plugin import DrawPlan, Draws, ExactPlan
from support import outside

SPLITTER = np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)


@pytest.fixture(autouse=True)
def _restore_registry():
    before = {entry.plugin for entry in bs.plugin.entries()}
    yield
    for plugin in {entry.plugin for entry in bs.plugin.entries()} - before:
        bs.unregister(plugin)


def module(name, **hooks):
    plugin = types.ModuleType(name)
    vars(plugin).update({hook: bs.hookimpl(function) for hook, function in hooks.items()})
    return plugin


def made(base, **members):
    return type("Faulty", (base,), members | {"__module__": "their_plugin"})


class Photon(bs.Source):
    modes, photons = 2, (1, 1)

    def expectation(self, V):
        return V.diagonal()[:, 0]


def test_one_call_registers_a_class_and_a_rerun_cell_replaces_it():
    first, second = (bs.register(made(Photon)) for _ in range(2))
    assert bs.Faulty is second is not first
    assert bs.probability(bs.Experiment(bs.Faulty(), SPLITTER), bs.Linear([1, 0]), 1).value == pytest.approx(0.5)
    bs.unregister("Faulty")
    assert not hasattr(bs, "Faulty")


def test_two_plugins_that_claim_one_name_are_both_named():
    bs.register(module("first", bosonstat_sources=lambda: {"Mine": Photon}))
    with pytest.raises(bs.PluginError, match="'first' and 'second' both claim the name 'Mine'"):
        bs.register(module("second", bosonstat_sources=lambda: {"Mine": made(Photon), "Other": Photon}))
    assert bs.Mine is Photon
    assert not hasattr(bs, "Other")


@pytest.mark.parametrize(
    ("hook", "supplied", "owner"),
    [
        ("bosonstat_sources", {"Fock": Photon}, "fock"),
        ("bosonstat_functions", {"Loss": print}, "lossy"),
        ("bosonstat_samplers", {"grid": made(bs.Sampler, plans=lambda *_: [])()}, "samplers"),
    ],
)
def test_a_built_in_name_cannot_be_taken(hook, supplied, owner):
    with pytest.raises(bs.PluginError, match="both claim the name") as error:
        bs.register(module("thief", **{hook: lambda: supplied}))
    assert "'thief'" in str(error.value)
    assert repr(owner) in str(error.value)


def test_a_name_of_the_framework_cannot_be_taken():
    with pytest.raises(bs.PluginError, match=r"'thief'.*'cdf'"):
        bs.register(module("thief", bosonstat_functions=lambda: {"cdf": print}))


@pytest.mark.parametrize(
    ("hooks", "words"),
    [
        ({"bosonstat_source": lambda: {}}, "no hook 'bosonstat_source' .did you mean 'bosonstat_sources'"),
        ({"bosonstat_steps": lambda: {}, "bosonsat_sources": lambda: {}}, "no hook 'bosonsat_sources'"),
        ({"bosonstat_sources": lambda: [Photon]}, "must return a mapping"),
        ({"bosonstat_sources": lambda: {"Mine": 3}}, "'Mine' among its sources is not a class"),
        ({"bosonstat_samplers": lambda: {"mine": bs.Sampler}}, "is not a Sampler instance"),
        ({"bosonstat_sources": lambda: 1 / 0}, "ZeroDivisionError"),
        ({"bosonstat_characteristic_function": lambda experimnt: None}, "experimnt"),
    ],
)
def test_a_bad_hook_names_its_plugin_and_leaves_nothing_behind(hooks, words):
    before = bs.plugin.entries()
    with pytest.raises(bs.PluginError, match=f"(?s)'sloppy'.*{words}"):
        bs.register(module("sloppy", **hooks))
    assert bs.plugin.entries() == before
    bs.register(module("sloppy", bosonstat_sources=lambda: {"Mine": Photon}))


def test_a_hook_without_its_decorator_is_noticed():
    with pytest.raises(bs.PluginError, match="'bare': bosonstat_sources lacks the decorator"):
        bs.register(types.SimpleNamespace(bosonstat_sources=lambda: {"Mine": Photon}), "bare")


RETURNS = {
    "shape": lambda size: np.ones((size, 2)),
    "NaN": lambda size: np.full(size, np.nan),
    "bound": lambda size: np.full(size, 1.5),
}
QUESTIONS = {
    "distribution": lambda e, **options: bs.distribution(e, bs.ModeGroups([[0], [1]]), rng=0, **options),
    "cdf": lambda e, **options: bs.cdf(e, bs.Linear([1, 3]), 1, rng=0, **options),
    "characteristic": lambda e, **options: bs.characteristic(e, bs.Linear([1, 3]), 1, rng=0, **options),
    "clicks": lambda e, **options: bs.distribution(e.then(bs.ThresholdDetectors()), bs.Total(), rng=0, **options),
}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("method", ["expectation", "draw"])
@pytest.mark.parametrize("fault", RETURNS)
def test_a_source_that_returns_nonsense_is_named(fault, method, question):
    source = made(bs.Source, modes=2, photons=(1, 1), **{method: lambda _, V, *rng: RETURNS[fault](V.size)})
    with pytest.raises(bs.PluginError, match=rf"Faulty \(from their_plugin\).*{fault}"):
        QUESTIONS[question](bs.Experiment(source(), SPLITTER, bs.Loss(0.5)))


@pytest.mark.parametrize("fault", RETURNS)
def test_a_function_that_returns_nonsense_is_named(fault):
    function = made(bs.CharacteristicFunction, modes=2, photons=(0, 1), draw=lambda _, z, rng: RETURNS[fault](len(z)))
    hooks = {"bosonstat_characteristic_function": lambda: function(), "bosonstat_sources": lambda: {"Mine": Photon}}
    bs.register(module("offer", **hooks))
    with pytest.raises(bs.PluginError, match=rf"Faulty \(from their_plugin\).*{fault}"):
        QUESTIONS["cdf"](bs.Experiment(Photon()))


def test_an_offer_that_is_no_function_is_named():
    hooks = {"bosonstat_characteristic_function": lambda: 3, "bosonstat_sources": lambda: {"Mine": Photon}}
    bs.register(module("offer", **hooks))
    with pytest.raises(bs.PluginError, match="'offer' offered no CharacteristicFunction"):
        QUESTIONS["cdf"](bs.Experiment(Photon()))


STEPS = {
    "array": made(bs.Step, pull_back=lambda _, V, rng: V.dense()),
    "shape": made(bs.Step, pull_back=lambda _, V, rng: V.restrict(np.array([0]))),
    "NaN": made(bs.Step, pull_back=lambda _, V, rng: V.through(np.full((2, 2), np.nan))),
    "gain": made(bs.Transfer, matrix=lambda _, modes: 3 * SPLITTER),
    "NaN matrix": made(bs.Transfer, matrix=lambda _, modes: np.nan * SPLITTER),
    "flat counts": made(bs.Detector, added_counts=lambda _, modes: np.array([0.5, 0.5])),
    "NaN counts": made(bs.Detector, added_counts=lambda _, modes: np.full((modes, 2), np.nan)),
}


@pytest.mark.parametrize("source", [bs.Fock([1, 1]), bs.Squeezed([0.3, 0.2])], ids=["Fock", "Squeezed"])
@pytest.mark.parametrize("fault", STEPS)
def test_a_step_that_returns_nonsense_is_named(fault, source):
    with pytest.raises(bs.BosonStatError, match="Faulty"):
        QUESTIONS["distribution"](bs.Experiment(source, SPLITTER, STEPS[fault]()))


STATISTICS = {
    "shape": made(bs.Statistic, evaluate=lambda _, s: s),
    "short": made(bs.Statistic, evaluate=lambda _, s: s[:1, 0]),
    "NaN": made(bs.Statistic, evaluate=lambda _, s: np.nan * s[:, 0]),
    "short form": made(bs.LinearStatistic, forms=lambda _, modes: [[1]]),
    "NaN form": made(bs.LinearStatistic, forms=lambda _, modes: [[1, np.nan]]),
}


@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
@pytest.mark.parametrize("fault", STATISTICS)
def test_a_statistic_that_returns_nonsense_is_named(fault, method):
    with pytest.raises(bs.BosonStatError, match="Faulty"):
        bs.cdf(bs.Experiment(bs.Fock([1, 1]), SPLITTER), STATISTICS[fault](), 1, method=method, rng=0)


def drawing(values):
    members = {"method": "theirs", "costs": np.array([1e-7]), "bounds": np.array([1.0])}
    return made(DrawPlan, draw=lambda _, strata, rng: Draws(values(len(strata))), **members)


PLANS = {
    "flat": drawing(np.ones),
    "columns": drawing(lambda size: np.ones((size, 3))),
    "NaN": drawing(lambda size: np.full((size, 1), np.nan)),
    "bound": drawing(lambda size: np.full((size, 1), 1.5)),
    "exact columns": made(ExactPlan, method="theirs", cost=0.0, part=lambda _, index: np.ones(3)),
    "exact NaN": made(ExactPlan, method="theirs", cost=0.0, part=lambda _, index: np.array([np.nan])),
}


@pytest.mark.parametrize("fault", PLANS)
def test_a_plan_that_returns_nonsense_is_named(fault):
    sampler = made(bs.Sampler, plans=lambda _, problem: [PLANS[fault]()])
    with pytest.raises(bs.PluginError, match="their_plugin"):
        QUESTIONS["cdf"](bs.Experiment(Photon(), SPLITTER), sampler=sampler(), rigorous=True)


HOOK = "import bosonstat as bs\n@bs.hookimpl\ndef {}():\n    return {}\n"
INSTALLED = {
    "crashing": "raise RuntimeError('no licence server')",
    "exiting": "raise SystemExit(3)",
    "absent": None,
    "misspelt": HOOK.format("bosonstat_soruces", {}),
    "rival_a": HOOK.format("bosonstat_functions", "{'contested': print}"),
    "rival_b": HOOK.format("bosonstat_functions", "{'contested': print}"),
    "sound": HOOK.format("bosonstat_functions", "{'answer': lambda: 42}"),
}
REPORT = """
import json, warnings
import bosonstat as bs
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    answer = bs.answer()
try:
    bs.contested
except bs.PluginError as error:
    clash = str(error)
mean = bs.moments(bs.Experiment(bs.Coherent([2.0])), bs.Total()).mean
print(json.dumps([[str(w.message) for w in caught if w.category is bs.PluginWarning], clash, answer, mean]))
"""


def lay_out(directory, plugins):
    """The files that installing these plugins would leave."""
    for name, code in plugins.items():
        (record := directory / f"{name}-1.dist-info").mkdir()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (record / "entry_points.txt").write_text(f"[bosonstat]\n{name} = {name}_module\n")
        if code is not None:
            (directory / f"{name}_module.py").write_text(code)


def test_broken_entry_points_give_named_warnings_and_the_rest_works(tmp_path):
    lay_out(tmp_path, INSTALLED)
    warned, clash, answer, mean = json.loads(outside.python("-c", REPORT, path=tmp_path).stdout)
    causes = {"absent": "No module", "crashing": "no licence server", "exiting": "SystemExit", "misspelt": "did you"}
    for (name, cause), message in zip(causes.items(), warned, strict=True):
        assert message.startswith(f"plugin {name!r}")
        assert cause in message
    assert "'rival_a' and 'rival_b' both claim the name 'contested'" in clash
    assert (answer, mean) == (42, pytest.approx(4))


@pytest.mark.parametrize("first", ["bosonstat", "zzz_module"])
def test_a_plugin_may_build_on_a_built_in_whatever_the_order_of_loading(first, tmp_path):
    subclass = "class Mine(bs.Fock): pass\n"
    lay_out(tmp_path, {n: HOOK.format("bosonstat_sources", f"{{{n!r}: Mine}}") + subclass for n in ("aaa", "zzz")})
    code = f"import {first}, bosonstat as bs; print(bs.aaa([1]).photons, bs.zzz([2]).photons)"
    assert outside.python("-c", code, path=tmp_path).stdout == "(1, 1) (2, 2)\n"


def test_a_crash_in_a_bid_or_an_offer_leaves_the_answer_alone():
    e = bs.Experiment(Photon(), SPLITTER)
    bs.register(made(bs.Sampler, plans=lambda self, problem: 1 / 0))
    bs.register(module("offers", bosonstat_characteristic_function=lambda experiment: experiment.nothing))
    with pytest.warns(bs.PluginWarning, match="their_plugin"), pytest.warns(bs.PluginWarning, match="'offers'"):
        assert bs.probability(e, bs.Linear([1, 0]), 1).value == pytest.approx(0.5)
    bs.unregister("offers")
    with pytest.raises(bs.PluginError, match="'Faulty' failed to bid: ZeroDivisionError"):
        bs.probability(e, bs.Linear([1, 0]), 1, sampler="Faulty")
