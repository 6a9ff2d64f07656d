"""Vibronic spectra against closed forms, overlaps of wavefunctions on a grid, and two real molecules."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import scipy.constants
import scipy.special
import scipy.stats

import bosonstat as bs
from support.checks import DATA, assert_holds, needs_data

KELVIN = scipy.constants.value("Boltzmann constant in inverse meter per kelvin") / 100
TURN = np.array([[math.cos(0.5), math.sin(0.5)], [-math.sin(0.5), math.cos(0.5)]])
BENT = {
    "initial_frequencies": [420.0, 1310.5],
    "final_frequencies": [560.25, 1100.0],
    "duschinsky": TURN,
    "displacement": [0.9, -0.6],
}


def broadened(places, weights, energies, hwhm, lineshape):
    if lineshape == "gaussian":
        line = scipy.stats.norm(scale=hwhm / math.sqrt(2 * math.log(2)))
    else:
        line = scipy.stats.cauchy(scale=hwhm)
    return line.pdf(np.subtract.outer(energies, np.ravel(places))) @ np.ravel(weights)


def wavefunctions(levels, x):
    n = np.arange(levels)[:, None]
    norms = np.sqrt(2.0**n * scipy.special.factorial(n) * math.sqrt(math.pi))
    return scipy.special.eval_hermite(n, x.ravel()) * np.exp(-(x.ravel() ** 2) / 2) / norms


@pytest.fixture(scope="module")
def overlaps():
    """`|⟨m|n⟩|²` of BENT, indexed [m_0, m_1, n_0, n_1], by integration in mass-weighted coordinates."""
    w, wp, U, delta = (np.asarray(value) for value in BENT.values())
    axis = np.linspace(-9, 9, 121)
    x = np.array(np.meshgrid(axis, axis)).reshape(2, -1)
    y = np.sqrt(wp)[:, None] * (U @ (x / np.sqrt(w)[:, None])) + delta[:, None]
    initial = wavefunctions(11, x[0])[:, None] * wavefunctions(4, x[1])
    final = wavefunctions(36, y[0])[:, None] * wavefunctions(24, y[1])
    return (np.tensordot(final, initial, (2, 2)) * (axis[1] - axis[0]) ** 2) ** 2 * np.sqrt(wp / w).prod()


def load(name):
    data = np.load(DATA / "molecules" / f"{name}.npz")
    return bs.Molecule(data["w"], data["wp"], data["Ud"], data["delta"]), data


@pytest.mark.parametrize("initial", [(0, 0), (1, 0), (0, 2), (3, 2)])
def test_factors_are_overlaps_of_wavefunctions(overlaps, initial):
    quanta = list(itertools.product(range(7), range(5)))
    factors = bs.franck_condon(bs.Molecule(**BENT), quanta, initial=initial)
    np.testing.assert_allclose(factors, [overlaps[m + initial] for m in quanta], atol=1e-12)


@pytest.mark.parametrize(("huang_rhys", "n", "m"), [(1, 0, 40), (30, 50, 60), (900, 0, 900), (2000, 1, 2050)])
def test_factors_keep_their_digits_when_tiny_or_high(huang_rhys, n, m):
    S = mpmath.mpf(huang_rhys)
    truth = mpmath.exp(-S) * S ** (m - n) * mpmath.fac(n) / mpmath.fac(m) * mpmath.laguerre(n, m - n, S) ** 2
    molecule = bs.Molecule([700], [700], [[1]], [math.sqrt(2 * huang_rhys)])
    assert bs.franck_condon(molecule, [m], initial=[n]) == pytest.approx(float(truth), rel=1e-8, abs=0)


@pytest.mark.parametrize("lineshape", ["gaussian", "lorentzian"])
@pytest.mark.parametrize("temperature", [0, 300])
def test_spectrum_of_mixed_modes_is_the_sum_of_its_lines(overlaps, temperature, lineshape):
    m0, m1, n0, n1 = np.indices(overlaps.shape)
    before = 420 * n0 + 1310.5 * n1
    population = np.exp(-before / (KELVIN * temperature)) if temperature else 1.0 * (before == 0)
    weights = overlaps * population / population[0, 0].sum()
    energies = np.linspace(-3000, 9000, 97)
    spectrum = bs.vibronic_spectrum(bs.Molecule(**BENT), energies, 80, temperature, lineshape)
    truth = broadened(560.25 * m0 + 1100 * m1 - before, weights, energies, 80, lineshape)
    assert_holds(spectrum, truth, slack=1e-11)
    assert spectrum.error < 1e-6 * truth.max()


@pytest.mark.parametrize("lineshape", ["gaussian", "lorentzian"])
@pytest.mark.parametrize("error", [0.3, 1e-3, 1e-9])
@pytest.mark.parametrize(("huang_rhys", "temperature", "hwhm"), [(1.3, 300, 30), (0.01, 90, 5), (25, 2000, 900)])
def test_hot_bands_of_a_displaced_oscillator(huang_rhys, temperature, hwhm, error, lineshape):
    thermal, steps = 1 / math.expm1(400 / (KELVIN * temperature)), np.arange(-150, 200)
    weights = scipy.stats.skellam.pmf(steps, huang_rhys * (thermal + 1), huang_rhys * thermal)
    energies = np.r_[np.arange(-40_000, 60_000, 100), 1e6, -1e7, 7.7]
    molecule = bs.Molecule([400], [400], [[1]], [math.sqrt(2 * huang_rhys)])
    spectrum = bs.vibronic_spectrum(molecule, energies, hwhm, temperature, lineshape, error=error)
    truth = broadened(400 * steps, weights, energies, hwhm, lineshape)
    assert_holds(spectrum, truth, slack=0)
    assert spectrum.error < error * truth.max()


def test_a_soft_mode_with_hundreds_of_thermal_quanta():
    thermal, steps = 1 / math.expm1(3.1 / (KELVIN * 1000)), np.arange(-1500, 1500)
    weights, energies = scipy.stats.skellam.pmf(steps, 40 * (thermal + 1), 40 * thermal), np.linspace(-900, 1200, 50)
    spectrum = bs.vibronic_spectrum(bs.Molecule([3.1], [3.1], [[1]], [math.sqrt(80)]), energies, 1, 1000)
    assert_holds(spectrum, broadened(3.1 * steps, weights, energies, 1, "gaussian"), slack=0)


@pytest.mark.parametrize("lineshape", ["gaussian", "lorentzian"])
@pytest.mark.parametrize("temperature", [0, 1e-3, 500])
def test_equal_surfaces_give_one_line(temperature, lineshape):
    molecule, energies = bs.Molecule([300, 900], [300, 900], np.eye(2), [0, 0]), np.linspace(-1000, 1000, 81)
    spectrum = bs.vibronic_spectrum(molecule, energies, hwhm=40, temperature=temperature, lineshape=lineshape)
    assert_holds(spectrum, broadened([0], [1], energies, 40, lineshape), slack=0)


def test_a_value_does_not_depend_on_the_other_energies():
    molecule = bs.Molecule(**BENT)
    whole = bs.vibronic_spectrum(molecule, np.arange(-5000, 20_000, 10), hwhm=50, temperature=400)
    assert np.trapezoid(whole.value, whole.energies) == pytest.approx(1, abs=1e-5)
    assert bs.vibronic_spectrum(molecule, 560, hwhm=50, temperature=400).value == pytest.approx(whole.value[556])


def test_the_transition_answers_ordinary_questions(overlaps):
    experiment, energy = bs.Molecule(**BENT).transition()
    places = np.add.outer(560.25 * np.arange(36), 1100 * np.arange(24))
    assert bs.cdf(experiment, energy, 1700).value == pytest.approx(overlaps[places <= 1700, 0, 0].sum(), abs=1e-9)


def test_workers_change_nothing_and_a_stopped_run_says_so():
    arguments = bs.Molecule(**BENT), [0, 560], 2, 300
    np.testing.assert_array_equal(bs.vibronic_spectrum(*arguments, workers=2), bs.vibronic_spectrum(*arguments))
    stopped = bs.vibronic_spectrum(*arguments, max_time=1e-9)
    assert (stopped.converged, stopped.error) == (False, math.inf)
    assert "NOT converged" in repr(stopped)


def test_a_spectrum_is_plotted_and_stored(tmp_path):
    from matplotlib.figure import Figure

    spectrum = bs.vibronic_spectrum(bs.Molecule(**BENT), [600, 0, 300], hwhm=100)
    (curve,) = spectrum.plot(Figure().add_subplot()).lines
    np.testing.assert_array_equal(curve.get_xydata(), np.c_[[0, 300, 600], spectrum.value[[1, 2, 0]]])
    spectrum.save(tmp_path / "spectrum.json")
    again = bs.load(tmp_path / "spectrum.json")
    np.testing.assert_array_equal(again.high, spectrum.high)
    assert repr(again) == repr(spectrum)


@needs_data
def test_formic_acid():
    molecule, _ = load("formic_acid")
    assert bs.franck_condon(molecule, [0] * 7) == pytest.approx(0.2152, abs=5e-5)
    fundamentals = [0.0035, 0.0010, 0.2716, 0.0242, 0.0153, 0.0112, 0.0009]
    np.testing.assert_allclose(bs.franck_condon(molecule, np.eye(7)), fundamentals, atol=5e-5)


@needs_data
def test_methylene_blue():
    molecule, data = load("methylene_blue")
    energies, absorption = data["spectrum"].T
    spectrum = bs.vibronic_spectrum(molecule, energies - 21691.3022, hwhm=100)
    reference = absorption / energies
    np.testing.assert_allclose(spectrum.value / spectrum.value.max(), reference / reference.max(), atol=0.004)
    quanta = np.zeros((len(data["stick_label"]), molecule.modes), int)
    for row, label in zip(quanta[1:], data["stick_label"][1:], strict=True):
        for mode, count in (part.split("^") for part in label.split(";")):
            row[int(mode) - 1] = int(count)
    np.testing.assert_allclose(bs.franck_condon(molecule, quanta), data["stick_fcf"], rtol=2e-3)


def test_a_rounded_duschinsky_matrix_is_accepted():
    matrix = scipy.stats.ortho_group.rvs(100, random_state=0).round(2)
    molecule = bs.Molecule(np.full(100, 900), np.full(100, 900), matrix, np.zeros(100))
    np.testing.assert_array_equal(molecule.duschinsky, matrix)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial_frequencies": [420, 0]}, "initial_frequencies must be positive, but entry 1 is 0"),
        ({"final_frequencies": [-35, 900]}, "final_frequencies must be positive, but entry 0 is -35"),
        ({"final_frequencies": [35j, 900]}, "final_frequencies must be a list of numbers .real."),
        ({"final_frequencies": [500]}, r"final_frequencies has shape \(1,\), but initial_frequencies has 2"),
        ({"duschinsky": 1.1 * TURN}, "duschinsky must be orthogonal"),
        ({"duschinsky": [[1, 0], [1, 0]]}, "duschinsky must be orthogonal"),
        ({"duschinsky": np.eye(10) + 0.02}, "duschinsky must be orthogonal"),
        ({"duschinsky": np.eye(3)}, r"duschinsky has shape \(3, 3\)"),
        ({"duschinsky": np.eye(2, 3)}, "duschinsky must be square"),
        ({"displacement": [1, np.nan]}, "displacement must be finite"),
    ],
)
def test_bad_molecules_are_refused(change, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Molecule(**BENT | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"molecule": BENT}, "molecule must be a Molecule"),
        ({"energies": []}, "energies must be"),
        ({"energies": [0, np.inf]}, "energies must be finite"),
        ({"hwhm": 0}, "hwhm must be positive"),
        ({"hwhm": 1e-6}, "hwhm: lines of 1e-06 .* evaluations"),
        ({"hwhm": 1e-320}, "hwhm"),
        ({"temperature": -1}, "temperature .* at least 0"),
        ({"temperature": 1e300}, "temperature"),
        ({"lineshape": "voigt"}, "lineshape must be 'gaussian' or 'lorentzian'"),
        ({"error": 0}, "error must lie in"),
        ({"fwhm": 3}, "no option 'fwhm'"),
    ],
)
def test_bad_requests_for_a_spectrum_are_refused(change, message):
    with pytest.raises(bs.BosonStatError, match=message):
        bs.vibronic_spectrum(**{"molecule": bs.Molecule(**BENT), "energies": [0], "hwhm": 50} | change)


@pytest.mark.parametrize(
    ("quanta", "initial", "message"),
    [
        ([1], None, "quanta has 1 entries, but the molecule has 2"),
        ([1, -1], None, "quanta must not be negative"),
        ([1, 0], [0.5, 0], "initial must hold whole numbers"),
        ([10**6, 10**6], None, "loop hafnian"),
    ],
)
def test_bad_requests_for_a_factor_are_refused(quanta, initial, message):
    with pytest.raises(bs.BosonStatError, match=message):
        bs.franck_condon(bs.Molecule(**BENT), quanta, initial=initial)
