"""Seeded results, as a program written against release 0.1.0 computes them."""

from functools import partial

import numpy as np

import onebit as ob
from onebit.paper import tone_scenario
from onebit.pooled import errors


class Cubic(ob.Model):
    def to_u(self, phi):
        return phi**3

    def from_u(self, u):
        return np.cbrt(u)

    def slope(self, phi):
        return 3 * phi**2


class Neighbours(ob.Noise):
    independent = False

    def variances(self, n):
        return np.ones(n)

    def matrix(self, n):
        return np.eye(n) + 0.3j * np.eye(n, k=1) - 0.3j * np.eye(n, k=-1)


SCENARIOS = {
    "array": ob.Scenario.from_snr(ob.ULA(16), 0.2, 22, 0.3),
    "uneven array, two bits": ob.Scenario.from_snr(
        ob.LinearArray([1, 1.4, 1.9, 2.2, 2.75, 3.1, 3.6, 4.05]),
        -0.4,
        20,
        quantizer=ob.Quantizer([-2, 0, 2], [-3, -1, 1, 3]),
    ),
    "oversampled tone": tone_scenario(4, 10),
    "long tone": ob.Scenario.from_snr(
        ob.Tone.uniform(600, 1e3, (-100, 100)), 31.4, 25, 1, noise=ob.BandLimited(4)
    ),
    "subclasses": ob.Scenario(Cubic("x", np.arange(12) / 2, (0.2, 1)), 0.7, 8 + 5j, Neighbours()),
}


def results(scenario):
    bound, run = ob.mcrb(scenario), ob.monte_carlo(scenario, 200, seed=3)
    z = ob.simulate(scenario, 3, seed=1)
    found = {
        "samples": z[0, :8].view(float),
        "estimates": ob.estimate(scenario.model, z),
        "bound": [bound.variance, bound.bias, bound.pseudo_beta.real, bound.pseudo_beta.imag],
        "matrix": bound.matrix.diagonal(),
        "run": [run.rmse, *run.rmse_interval, run.bias, run.outlier_rate, run.local_rmse],
        "maf": abs(ob.maf(scenario, np.linspace(*scenario.model.interval, 7)[1:-1])),
        "pooled": errors(
            ob.Scenario(scenario.model, scenario.phi, [scenario.beta] * 2), np.random.default_rng(0)
        ),
        "lobe": [scenario.model.lobe_width],
    }
    if scenario.noise.independent:
        found["crb"] = [ob.crb(scenario)]
    if isinstance(scenario.quantizer, ob.OneBit):
        found["aware"] = ob.estimate_aware(scenario.model, z, max_snr_per_sample_db=10)
    return {name: np.asarray(values).tolist() for name, values in found.items()}


PROGRAMS = {name: partial(results, scenario) for name, scenario in SCENARIOS.items()}
