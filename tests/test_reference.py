"""Agreement with a separate dense implementation, and with classical results."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import onebit as ob

CASES = json.loads((Path(__file__).parent / "reference_values.json").read_text())


def build(case):
    model, noise, quantizer = case["model"], case.get("noise", {}), case.get("quantizer", {})
    if "offset" in quantizer:
        re, im = np.array(quantizer["offset"])
        quantizer = {"offset": re + 1j * im}
    return ob.Scenario(
        (ob.LinearArray if "positions" in model else ob.Tone)(**model),
        case["phi"],
        complex(*case["beta"]),
        (ob.BandLimited if "oversampling" in noise else ob.White)(**noise),
        (ob.Quantizer if "levels" in quantizer else ob.OneBit)(**quantizer),
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_case(case):
    scenario, expected = build(case), case["expected"]
    bound = ob.mcrb(scenario)
    assert bound.regular
    assert_allclose(bound.variance, expected["variance"], rtol=1e-7)
    assert abs(bound.bias - expected["bias"]) <= 1e-10 * np.ptp(scenario.model.interval)
    if "crb" in expected:
        assert_allclose(ob.crb(scenario), expected["crb"], rtol=1e-7)


@pytest.mark.parametrize("n", [2, 5, 16, 200])
def test_unquantized_array_bound(n):
    phi, snr = np.deg2rad([-60, 0, 10]), 160
    scenario = ob.Scenario(ob.ULA(n), phi, np.sqrt(snr), quantizer=ob.Unquantized())
    expected = 6 / (snr * np.pi**2 * np.cos(phi) ** 2 * (n**2 - 1))
    assert_allclose(ob.crb(scenario), expected, rtol=1e-12)
    assert_allclose(ob.mcrb(scenario).mse, expected, rtol=1e-12)


def test_value_from_doatools():
    scenario = ob.Scenario(ob.ULA(16), np.deg2rad(10), np.sqrt(160), quantizer=ob.Unquantized())
    assert_allclose(ob.crb(scenario), 1.53634384184e-05, rtol=1e-10)


@pytest.mark.parametrize("n", [10, 1001])
def test_rife_boorstyn(n):
    rate = 2500
    tone = ob.Tone(np.arange(n) / rate, (0, rate))
    scenario = ob.Scenario.from_snr(tone, 700, 10, per_sample=True, quantizer=ob.Unquantized())
    expected = 6 * rate**2 / ((2 * np.pi) ** 2 * 10 * n * (n**2 - 1))
    assert_allclose([ob.crb(scenario), ob.mcrb(scenario).mse], expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("thresholds", "levels", "efficiency", "digits"),
    [
        ([0], [-1, 1], 2 / np.pi, 1e-6),
        ([-0.612, 0.612], [-1, 0, 1], 0.8098, 5e-5),
        ([-0.996, 0, 0.996], [-3, -1, 1, 3], 0.8812, 5e-5),
    ],
)
def test_low_snr_efficiency(thresholds, levels, efficiency, digits):
    quantizer = ob.Quantizer(np.array(thresholds) / np.sqrt(2), levels)
    scenario = ob.Scenario.from_snr(ob.ULA(16), 0.3, -60, 0.4, quantizer=quantizer)
    fine = ob.crb(replace(scenario, quantizer=ob.Unquantized()))
    assert fine / ob.mcrb(scenario).mse == pytest.approx(efficiency, abs=digits)
    if len(levels) < 4:  # with four levels, ±1 and ±3 are not quite the best weights
        assert fine / ob.crb(scenario) == pytest.approx(efficiency, abs=digits)


@pytest.mark.parametrize("rho", [0.1, -0.6, 0.3 + 0.8j, 1 - 1e-9, 1, -1j])
def test_arcsine_law(rho):
    noise = ob.Covariance([[1, rho], [np.conj(rho), 1]])
    second = ob.moments(ob.Scenario(ob.ULA(2), 0.0, 1e-15, noise)).second
    expected = 4 / np.pi * (np.arcsin(np.real(rho)) + 1j * np.arcsin(np.imag(rho)))
    assert_allclose(second[0, 1], expected, atol=1e-13)
