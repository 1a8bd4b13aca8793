"""The bound against a real NB-IoT uplink (Daniel Estévez, CC BY 4.0), where it is at hand."""

from pathlib import Path

import numpy as np
import pytest

import onebit as ob

DATA = Path(__file__).parents[2] / "shared" / "recordings" / "nbiot_nprach.sigmf-data"
RATE = 640e3
pytestmark = pytest.mark.skipif(not DATA.exists(), reason="the NB-IoT recording is not at hand")


@pytest.fixture(scope="module")
def hops():
    samples = np.fromfile(DATA, "<i2").astype(float).view(complex)
    return samples[30360 + 896 * np.arange(32)[:, None] + np.arange(820)]


def test_the_first_hop(hops):
    tone = ob.Tone.uniform(820, RATE, (-RATE / 2, RATE / 2))
    found = ob.estimate(tone, [hops[0], ob.OneBit()(hops[0])])
    assert found == pytest.approx([47266.76, 47267.51], abs=0.005)


@pytest.mark.parametrize(
    ("n", "predicted", "measured", "correlation"), [(20, 1100, 1081, 0.94), (41, 336, 326, 0.91)]
)
def test_predicted_against_measured_error(hops, n, predicted, measured, correlation):
    tone = ob.Tone.uniform(n, RATE, (-RATE / 2, RATE / 2))
    blocks = hops[:, : 10 * n].reshape(320, n)
    frequency = ob.estimate(tone, blocks)
    a = tone.steering(frequency)
    beta = (a.conj() * blocks).sum(axis=1)
    variance = (abs(blocks - beta[:, None] * a) ** 2).sum(axis=1) / (n - 1.5)
    bound = ob.mcrb(ob.Scenario(tone, frequency, beta / np.sqrt(variance)))
    error = ob.estimate(tone, ob.OneBit()(blocks)) - frequency
    assert np.sqrt(bound.mse.mean()) == pytest.approx(predicted, abs=0.5)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(measured, abs=0.5)
    assert np.corrcoef(bound.bias, error)[0, 1] == pytest.approx(correlation, abs=0.005)
