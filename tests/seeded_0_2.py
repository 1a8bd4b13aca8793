"""Seeded results, as a program written against release 0.2.0 computes them.

The signals are strong enough that no two peaks tie, and weak enough that the signs still vary.
"""

import tempfile
import wave
from functools import partial
from pathlib import Path

import numpy as np
from seeded import Cubic

import onebit as ob
from onebit.recording import blocks, comparison, diagnosis, fitting, synthetic

TRIALS = 100
BEARINGS = np.deg2rad(np.arange(0, 360, 10))
CORNER = [[0, 0], [0.4, 0], [0.7, 0], [1.1, 0.1], [0, 0.3], [0, 0.8], [0.1, 1.1], [0.5, 0.6]]
SHUFFLED_TIMES = np.random.default_rng(0).permutation(24) / 1000
TWO_BITS = ob.Quantizer([-2, 0, 2], [-3, -1, 1, 3])


def coupled(phi):
    coupling = np.eye(10) + 0.2 * (np.eye(10, k=1) + np.eye(10, k=-1))
    return ob.ULA(10).steering(phi) @ coupling


def table():
    return ob.Manifold.from_table(BEARINGS, ob.UCA(9, 0.45).steering(BEARINGS), periodic=True)


# Each model, with a true value and a second one well away from it
MODELS = {
    "ULA": (lambda: ob.ULA(12), 0.31, -0.52),
    "LinearArray": (lambda: ob.LinearArray(np.arange(12) ** 1.1 / 3), 0.31, -0.52),
    "subclass": (lambda: Cubic("x", np.arange(12) / 2, (0.2, 1)), 0.65, 0.91),
    "Tone": (lambda: ob.Tone.uniform(20, 1000, (-400, 400)), 131.7, -212.3),
    "RealTone": (lambda: ob.RealTone.uniform(32, 1000, (50, 450)), 131.7, 312.3),
    "PlanarArray": (lambda: ob.PlanarArray(CORNER, elevation=0.2), 0.9, -2.1),
    "UCA": (lambda: ob.UCA(11, 0.7), 0.9, -2.1),
    "Delay": (lambda: ob.Delay(np.exp(1j * np.pi * np.arange(20) ** 2 / 20), 1000), 0.0043, 0.0131),
    "Manifold": (lambda: ob.Manifold(coupled, (-0.9, 0.9)), 0.31, -0.52),
    "from_table": (table, 0.9, 4.1),
}


def scenario(name):
    model, phi, _ = MODELS[name]
    return ob.Scenario.from_snr(model(), phi, 19, 0.4)


def scene(name):
    model, *phi = MODELS[name]
    return ob.Scene.from_snr(model(), phi, [17, 16], snapshots=8, seed=2)


SETTINGS = {
    **{f"scenario, {name}": partial(scenario, name) for name in MODELS},
    **{f"scene, {name}": partial(scene, name) for name in MODELS},
    "scenario, assumed": lambda: ob.Scenario.from_snr(
        ob.Manifold(coupled, (-0.9, 0.9)), 0.31, 19, 0.4, assumed=ob.ULA(10)
    ),
    "scene, assumed": lambda: ob.Scene.from_snr(
        ob.UCA(11, 0.7, 0.3), [0.9], 14, 3, amplitudes="gaussian", assumed=ob.UCA(11, 0.7)
    ),
    "scene, two bits": lambda: ob.Scene(
        ob.ULA(12), [0.31, -0.52], [[7, 6j], [4 - 3j, -5]], ob.White(0.8), TWO_BITS
    ),
    "times out of order": lambda: ob.Scenario.from_snr(
        ob.Tone(SHUFFLED_TIMES, (-200, 200)), 61.7, 22, 0.4, noise=ob.BandLimited(2)
    ),
    "covariance": lambda: ob.Scenario.from_snr(
        ob.ULA(12), 0.31, 20, noise=ob.Covariance(0.8 * np.eye(12) + 0.2), quantizer=ob.OneBit(0.1)
    ),
}


def listed(found):
    """Return the values as lists of real numbers, as JSON can hold them."""
    arrays = {name: np.ravel(values) for name, values in found.items()}
    return {
        name: (values.view(float) if np.iscomplexobj(values) else values).tolist()
        for name, values in arrays.items()
    }


def results(setting):
    bound, run = ob.mcrb(setting), ob.monte_carlo(setting, TRIALS, seed=3)
    z = ob.simulate(setting, 2, seed=1)
    if isinstance(setting, ob.Scene):
        estimates = ob.estimate_sources(setting.model, z, count=len(setting.phi))
    else:
        estimates = ob.estimate(setting.model, z)
    found = {
        "samples": z.ravel()[:4],
        "estimates": estimates,
        "mean": ob.moments(setting).mean.ravel()[:2],
        "bound": [bound.rmse, bound.pseudo_true],
        "run": [run.rmse, *run.rmse_interval, run.bias, run.outlier_rate],
    }
    if setting.noise.independent:
        found["crb"] = ob.crb(setting)
    return listed(found)


def wrapped():
    """A tone so near the band's end that its estimates cross it."""
    setting = ob.Scenario.from_snr(ob.Tone.uniform(24, 1000, (0, 1000)), 1.3, 18, 0.4)
    setting = ob.Scenario(setting.model, setting.phi, setting.beta, quantizer=ob.Unquantized())
    runs = [ob.monte_carlo(setting, TRIALS, wrap=wrap).rmse for wrap in (True, False)]
    return listed({"run": runs, "predicted": ob.predict_rmse(setting, wrap=True).rmse})


def predicted(name):
    setting = SETTINGS[name]()
    prediction, run = ob.predict_rmse(setting), ob.monte_carlo(setting, 1000)
    return listed({"predicted": prediction.rmse, "reliable": [prediction.reliable, run.reliable]})


def by_hand():
    one, two = np.ones(2), np.full(2, 2.0)
    prediction = ob.Prediction(two, outlier_rate=one / 4)
    run = ob.MonteCarlo(two, (one, 2 * two), one, one / 4, one, (one / 2, two), trials=10)
    return listed(
        {
            "prediction": [prediction.rmse, prediction.outlier_rate],
            "run": [run.rmse, *run.rmse_interval, run.bias, run.outlier_rate, run.local_rmse],
            "reliable": [np.any(prediction.reliable), np.any(run.reliable)],
        }
    )


def files():
    counts = np.random.default_rng(0).integers(-20_000, 20_000, (64, 2)).astype("<i2")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        counts.tofile(folder / "raw.cs16")
        np.save(folder / "array.npy", counts @ [1, 1j])
        np.savetxt(folder / "table.csv", counts, "%d", ",", header="I,Q", comments="")
        with wave.open(str(folder / "mono.wav"), "wb") as sound:
            sound.setparams((1, 2, 8000, 0, "NONE", ""))
            sound.writeframes(counts[:, 0].tobytes())
        read = {
            "raw": ob.read_recording(folder / "raw.cs16", 2e6, start=5, count=3),
            "npy": ob.read_recording(folder / "array.npy", sample_rate=1e3, at_most=3),
            "csv": ob.read_recording(folder / "table.csv", 1e3, columns=["I", "Q"], count=3),
            "wav": ob.read_recording(folder / "mono.wav", real="signal", count=3),
        }
        return listed({kind: [r.sample_rate, r.start, *r.samples.flat] for kind, r in read.items()})


PROGRAMS = {
    **{name: lambda make=make: results(make()) for name, make in SETTINGS.items()},
    "wrap": wrapped,
    "prediction, scenario": partial(predicted, "scenario, Tone"),
    "prediction, scene": partial(predicted, "scene, ULA"),
    "by hand": by_hand,
    "files": files,
}


def captured(positions=None):
    with synthetic.capture(positions=positions) as path:
        return ob.read_recording(path, at_most=4096)


def examples():
    """Return an object of each class whose attributes a program may read."""
    setting, recording = scenario("ULA"), captured()
    segments = blocks.select(recording)
    fitted = fitting.fit_shortest(segments)
    objects = [
        *(model() for model, *_ in MODELS.values()),
        *(ob.White(), ob.BandLimited(2), ob.Covariance(np.eye(2))),
        *(ob.OneBit(), TWO_BITS, ob.Unquantized()),
        *(setting, scene("ULA"), ob.mcrb(setting), ob.moments(setting)),
        *(ob.monte_carlo(setting, TRIALS), ob.predict_rmse(setting)),
    ]
    return {type(found).__name__: found for found in objects} | {
        "Recording": recording,
        "select, one channel": segments,
        "select, an array": blocks.select(captured([0, 0.5, 1, 1.5])),
        "blocks": fitted.blocks,
        "fit": fitted,
        "compare": comparison.compare(fitted),
        "diagnose": diagnosis.diagnose(fitted)[0],
    }
