"""The quickstart's calculator, in a real browser, against the package."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import onebit as ob
from onebit.cli import _chapters

STATIC = Path(__file__).parents[1] / "book" / "_static"
SPARSE = [0, 0.5, 2, 3.5, 4.5]
BOUNDS = """([cases, at]) => cases.map(([positions, direction, snr, phase]) => {
    const array = onebitCalculator.makeArray(positions);
    const found = onebitCalculator.bound(array, {direction, snr, phase});
    const fine = onebitCalculator.unquantizedBound(array, {direction, snr});
    return [found.bias, found.spread, found.tied || found.edge, at.map(found.maf), fine];
})"""
# Waits for the simulation's end or for a fault, however slow the machine, and then reads.
RESULTS = """async () => {
    let fault;
    addEventListener("error", (event) => { fault = event.error; });
    while (document.querySelector("[aria-busy=true]")) {
        if (fault) throw fault;
        await new Promise((resume) => setTimeout(resume, 20));
    }
    return Object.fromEntries([...document.querySelectorAll("output")].map(o => [o.name, o.value]));
}"""


@pytest.fixture
def page(browser):
    tab, faults = browser.new_page(offline=True), []
    tab.on("pageerror", faults.append)
    tab.set_default_timeout(600_000)  # ends a hang; no test waits for it to pass
    style, script = ((STATIC / name).read_text("utf-8") for name in ("onebit.css", "calculator.js"))
    figure = '<figure id="quickstart-calculator"></figure>'
    tab.set_content(f"<style>{style}</style><script>{script}</script>{figure}")
    yield tab
    tab.close()
    assert faults == []


def scenario(positions, direction, snr, phase):
    array = ob.LinearArray(positions)
    return ob.Scenario.from_snr(array, np.deg2rad(direction), snr, np.deg2rad(phase))


def unquantized(*case):
    return replace(scenario(*case), quantizer=ob.Unquantized())


def enter(page, positions, direction, snr, phase):
    fields = {"positions": positions, "direction": direction, "snr": snr, "phase": phase}
    for name, value in fields.items():
        page.locator(f"input[name={name}]").fill(str(value))


def shown(page, name):
    text = page.evaluate(RESULTS)[name].replace("−", "-")
    return float(re.search(r"-?[\d.]+", text)[0])


def test_the_maf_and_both_bounds_are_the_packages(page):
    rng, cases, at = np.random.default_rng(0), [], np.linspace(-90, 90, 37)
    for k in range(600):
        n = int(rng.integers(3, 65 if k % 10 == 0 else 13))
        scattered = rng.uniform(0, rng.uniform(0.3, 64 if k % 5 == 0 else 6), n) - 2
        on_a_lattice = rng.choice(2 * n, n, replace=False) * rng.choice([0.25, 0.5, 0.5, 0.7])
        positions = on_a_lattice if k % 2 else scattered
        cases.append([positions.tolist(), *rng.uniform([-90, -20, -180], [90, 60, 180]).tolist()])
    irregular = 0
    for case, found in zip(cases, page.evaluate(BOUNDS, [cases, at.tolist()]), strict=True):
        bias, spread, flagged, maf, fine = found
        with warnings.catch_warnings(action="ignore", category=ob.IrregularWarning):
            bound = ob.mcrb(scenario(*case))
            assert_allclose(maf, abs(ob.maf(scenario(*case), np.deg2rad(at))), atol=1e-8)
            crb = ob.crb(unquantized(*case))
        assert_allclose(fine, np.rad2deg(np.sqrt(crb)), rtol=1e-6)
        assert flagged == (not bound.regular), case
        assert_allclose(bias, np.rad2deg(bound.bias), atol=1e-6, err_msg=str(case))
        assert_allclose(spread, np.rad2deg(np.sqrt(bound.variance)), rtol=1e-5, atol=1e-9)
        irregular += flagged
    assert 20 < irregular < 300


def test_it_opens_on_the_chapters_example_and_follows_a_slider(page):
    defaults = _chapters.find("quickstart").validate({})
    case = [defaults[name] for name in ("positions_wavelengths", "doa_deg", "snr_db", "phase_deg")]
    assert shown(page, "bound") == pytest.approx(np.rad2deg(ob.mcrb(scenario(*case)).rmse), 5e-3)
    curve = page.locator("polyline.maf").get_attribute("points")

    page.locator("input[name=snrSlider]").press("End")
    case[2] = 60
    assert shown(page, "bias") == pytest.approx(np.rad2deg(ob.mcrb(scenario(*case)).bias), 5e-3)
    assert page.locator("polyline.maf").get_attribute("points") != curve


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ((list(np.arange(16) * 0.5), 10, 20, 30), "within a factor of 1.25"),
        ((list(np.arange(16) * 0.5), 10, 8, 30), "below the threshold"),
        ((SPARSE, 19.3, 30, 23), "high sidelobe"),
        (([0, 0.1, 0.2], 10, -20, 0), "does better"),
    ],
)
def test_the_simulation_is_the_packages_and_judges_the_bound(page, case, words):
    enter(page, ", ".join(map(str, case[0])), *case[1:])
    for name, setting in {"simulated": scenario, "fineSimulated": unquantized}.items():
        run = ob.monte_carlo(setting(*case), trials=50_000, share_ties=True)
        assert shown(page, name) == pytest.approx(np.rad2deg(run.rmse), rel=0.04)
    assert words in page.inner_text("p[role=status]")


def test_a_weak_signal_costs_the_classical_two_decibels(page):
    enter(page, "0, 0.4, 0.9, 1.3, 1.8", 20, -20, 0)
    assert page.inner_text("output[name=boundCost]") == "×1.25 (2.0\xa0dB)"  # the root of π/2


def test_the_cost_is_the_ratio_of_the_errors_above_it(page):
    for cost, one_bit, fine in [
        ("boundCost", "bound", "fineBound"),
        ("simulatedCost", "simulated", "fineSimulated"),
    ]:
        ratio = shown(page, one_bit) / shown(page, fine)
        assert shown(page, cost) == pytest.approx(ratio, rel=0.015)  # three roundings
        assert ratio > 1.5


@pytest.mark.parametrize(
    ("positions", "direction", "snr", "fair"),
    [(SPARSE, 19.3, 30, 27.5), (SPARSE, -41, 24, 13.3), ([-0.75, -0.25, 0.25, 0.75], 59, 20, 17.2)],
)
def test_a_mirror_image_shows_the_same_errors_where_peaks_tie(
    page, positions, direction, snr, fair
):
    seen = []
    for side in (1, -1):
        enter(page, positions, side * direction, snr, side * np.rad2deg(0.4))
        seen.append(page.evaluate(RESULTS) | {"bias": side * shown(page, "bias")})
    assert seen[0] == seen[1]
    assert shown(page, "simulated") == pytest.approx(fair, rel=0.04)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (("0 1 2 3 4", 20, 20, 0), "peaks tie"),
        (("[0, 0.3, 0.7, 1.1]", 85, 20, 70), "on the edge"),
        (("0, 0.5, one", 20, 20, 0), "“one” is not a number"),
        (("0, <b>1</b>", 20, 20, 0), "“<b>1</b>” is not a number"),
        (("0 0,5 1,5", 20, 20, 0), "decimal sign"),
        (("", 20, 20, 0), "at least two"),
        (("1, 1", 20, 20, 0), "at least two"),
        (("0, 1e999", 20, 20, 0), "in wavelengths"),
        (("0, 100", 20, 20, 0), "longer than 64"),
        (("0 1 " * 40, 20, 20, 0), "80 sensors"),
        (("0, 0.5", 91, 20, 0), "from -90 to 90"),
        (("0, 0.5", 20, "", 0), "array SNR"),
    ],
)
def test_it_says_what_is_wrong(page, case, words):
    enter(page, *case)
    assert words in page.inner_text("p.warning")
    if words != "peaks tie":
        assert page.inner_text("output[name=bound]") in ("", "none")
