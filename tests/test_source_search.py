"""The fit of several sources, against exhaustive search."""

import numpy as np
import pytest
from exhaustive import AllPairs, basis, explained
from numpy.testing import assert_allclose

import onebit as ob

pytestmark = pytest.mark.filterwarnings("ignore::onebit.IrregularWarning")

KINDS = ["close", "coherent", "unequal", "noise alone"]
# The model, the exhaustive grid's points, and the cases of each kind.
MODELS = {
    "line of 8": (ob.ULA(8), 100, 400),
    "line of 16": (ob.ULA(16), 160, 100),
    "sparse line": (ob.LinearArray([0, 0.5, 2, 3.5, 4.5]), 120, 150),
    "circle": (ob.UCA(7, 0.55), 120, 150),
    "real tones": (ob.RealTone.uniform(12, 1e3, (0, 500)), 80, 100),
    "delays": (ob.Delay([1, 1, 1, -1, -1, 1, -1, 1j, 1], 1e3), 100, 50),
}


def hard_case(model, kind, rng):
    low, high = model.u_interval
    snapshots = rng.choice([1, 2, 5, 30])
    u = rng.uniform(low, high, 2)
    if kind == "close" or rng.random() < 0.3:
        u[1] = u[0] + rng.uniform(0.05, 1) * model.lobe_width * np.sign((low + high) / 2 - u[0])
    beta = rng.standard_normal((2, 2 * snapshots)).view(complex) * 10 ** rng.uniform(0, 1.5)
    if kind == "coherent":
        beta[1] = beta[0] * np.exp(2j * np.pi * rng.random())
    if kind == "unequal":
        beta[0] *= 10 ** rng.uniform(0.5, 2)
    if kind == "noise alone":
        beta *= 1e-9
    quantizer = ob.OneBit() if rng.random() < 0.5 else ob.Unquantized()
    scene = ob.Scene(model, model.from_u(u), beta, quantizer=quantizer)
    return ob.simulate(scene, 1, int(rng.integers(2**31)))[0]


def power_at(model, z, phi):
    """Merged estimates stand for the limit of two sources that close in on one place."""
    u, step = model.to_u(phi), model.lobe_width
    nudges = step * np.array([[0, 0], [-1, 1], [0, 1], [-1, 0], [1, 0], [0, -1], [1, 2], [-2, -1]])
    tried = np.clip(u + 1e-2 * nudges, *model.u_interval)
    power = explained(model, z, model.from_u(tried))
    singular = np.linalg.svd(basis(model, phi), compute_uv=False)[-1] < 1e-2
    return power.max() * (1 + 1e-3) if singular else power[0]


@pytest.mark.parametrize("name", MODELS)
def test_two_sources_against_exhaustive_search(name):
    model, points, cases = MODELS[name]
    exhaustive, rng = AllPairs(model, points), np.random.default_rng(0)
    missed = []
    for kind in KINDS:
        data = [hard_case(model, kind, rng) for _ in range(cases)]
        for snapshots in {len(z) for z in data}:
            alike = [z for z in data if len(z) == snapshots]
            for z, phi in zip(alike, ob.estimate_sources(model, alike, 2), strict=True):
                shortfall = 1 - power_at(model, z, phi) / exhaustive.best(z)
                if shortfall > 1e-9:
                    missed.append((kind, snapshots, shortfall))
    assert missed == []


@pytest.mark.parametrize("kind", KINDS)
def test_a_grid_too_large_for_all_pairs_finds_what_all_pairs_would(kind, monkeypatch):
    model, rng = ob.Tone.uniform(140, 1e3, (0, 1e3)), np.random.default_rng(1)
    data = [hard_case(model, kind, rng) for _ in range(12)]
    found = [ob.estimate_sources(model, z, 2) for z in data]
    monkeypatch.setattr("onebit.scene._starts.WHOLE_GRID", 1000)
    whole = ob.Tone(model.times, model.band)
    for z, phi in zip(data, found, strict=True):
        assert_allclose(phi, ob.estimate_sources(whole, z, 2), atol=1e-2)


@pytest.mark.parametrize("name", ["line of 16", "circle", "real tones"])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_noiseless_sources_are_recovered(name, count):
    model, rng = MODELS[name][0], np.random.default_rng(2)
    low, high = model.u_interval
    places = (np.arange(count) + rng.uniform(0.2, 0.8, (20, count))) / count
    phi = model.from_u(low + (high - low) * places)
    scene = ob.Scene(model, phi, rng.standard_normal((20, count, 12)).view(complex))
    assert_allclose(ob.estimate_sources(model, scene.signal, count), phi, atol=1e-9 * (high - low))


@pytest.mark.parametrize("weaker_db", [20, 60, 100])
def test_a_very_weak_source_is_found_beside_a_strong_one(weaker_db):
    scene = ob.Scene.from_snr(ob.ULA(16), [0.1, 0.5], [weaker_db, 0], snapshots=4)
    assert_allclose(ob.estimate_sources(scene.model, scene.signal, 2), [0.1, 0.5], atol=1e-7)


def test_two_tones_in_a_long_record():
    scene = ob.Scene.from_snr(
        ob.Tone.uniform(5000, 5e3, (0, 5e3)), [[700, 700.4], [9, 4e3]], [30, 0]
    )
    assert_allclose(ob.estimate_sources(scene.model, scene.signal, 2), scene.phi, atol=1e-7)


def test_a_fit_does_not_depend_on_the_other_rows_or_on_the_scale():
    model = ob.ULA(6)
    z = ob.simulate(ob.Scene.from_snr(model, [0.1, 0.6], 5), 300)
    together = np.sin(ob.estimate_sources(model, z, 2))
    for scale in (1e-200, 3.0, 1e200):
        assert_allclose(
            np.sin(ob.estimate_sources(model, scale * z[::-1], 2))[::-1], together, 0, 1e-4
        )


@pytest.mark.parametrize("name", MODELS)
def test_the_climbs_derivatives_against_finite_differences(name):
    from onebit.scene import _subspace as subspace

    model, rng = MODELS[name][0], np.random.default_rng(3)
    z = model.observed(rng.standard_normal((1, 3, 2 * model.n)).view(complex))
    low, high = model.u_interval
    u, h = low + (high - low) * np.array([[0.31, 0.43, 0.8]]), 1e-5 * model.lobe_width
    power, gradient, hessian = subspace.explained(model, z, u)
    assert power[0] == pytest.approx(explained(model, z[0], model.from_u(u[0])), rel=1e-10)
    up, down = (subspace.explained(model, z.repeat(3, 0), u + s * np.eye(3)) for s in (h, -h))
    assert_allclose((up[0] - down[0]) / (2 * h), gradient[0], 0, 1e-6 * np.abs(gradient).max())
    assert_allclose((up[1] - down[1]) / (2 * h), hessian[0], 0, 1e-6 * np.abs(hessian).max())
