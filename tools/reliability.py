"""Measure how often `predict_rmse` is reliable, and how often it is then right.

Each seed draws one setting at random, and a long plain simulation gives its true error.
"""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np

import onebit as ob
from onebit.models import BaseModel

Rng = np.random.Generator


def draw_model(rng: Rng) -> BaseModel:
    few, many = int(rng.integers(4, 10)), int(2 ** rng.uniform(3, 8))
    match rng.integers(8):
        case 0:
            return ob.ULA(int(2 ** rng.uniform(2, 5)))
        case 1:
            return ob.LinearArray([0, 0.5, *(1 + rng.choice(12, few - 2, replace=False) / 2)])
        case 2:
            return ob.UCA(few + 1, rng.uniform(0.15, 0.25) / np.sin(np.pi / (few + 1)))
        case 3:
            corner = [(0, 0), (0.5, 0), (1, 0), (0, 0.5), (0, 1)]
            return ob.PlanarArray(corner if rng.random() < 0.3 else rng.uniform(0, 1.5, (few, 2)))
        case 4:
            return ob.Tone.uniform(many, 1000, (-500, 500) if rng.random() < 0.5 else (0, 250))
        case 5:
            return ob.RealTone.uniform(many, 1000, (0, 500))
        case 6:
            chips = rng.choice([-1, 1], max(many // 4, 7))
            return ob.Delay(np.append(chips, [1, 1, -1, 0]).repeat(rng.integers(1, 4)), 1000)
    line, gains = ob.ULA(few), 1 + 0.3 * rng.standard_normal(2 * few).view(complex)
    return ob.Manifold(lambda phi: gains * line.steering(phi), (-1.2, 1.2))


def draw_noise(rng: Rng, model: BaseModel) -> ob.Noise:
    match rng.integers(3):
        case 0:
            return ob.White()
        case 1:
            return ob.BandLimited(2 ** rng.uniform(0.3, np.log2(max(model.n / 4, 2))))
    jammer = model.steering(rng.uniform(*model.interval))
    power = model.n * 10 ** rng.uniform(0, 2)
    return ob.Covariance(np.eye(model.n) + power * np.outer(jammer, jammer.conj()))


def draw_quantizer(rng: Rng, deviation: float) -> ob.Converter:
    """Return one to four bits, spread over the deviation of a real input, or none."""
    bits = int(rng.choice([0, 1, 1, 2, 3, 4]))
    if bits < 2:
        return ob.OneBit() if bits else ob.Unquantized()
    levels = (np.arange(2**bits) + 0.5 - 2 ** (bits - 1)) * deviation * 2.0 ** (2.2 - bits)
    return ob.Quantizer((levels[1:] + levels[:-1]) / 2, levels)


def draw(seed: int) -> tuple[ob.Scenario | ob.Scene, dict[str, Any]]:
    """Return a setting, and the options under which it is predicted and simulated."""
    rng = np.random.default_rng(seed)
    model, snr_db, phase = draw_model(rng), rng.uniform(0, 40), rng.uniform(0, 2 * np.pi)
    low, high = model.interval
    phi = low + (high - low) * rng.uniform(0.05, 0.95, 2)
    is_scene = rng.random() < 0.35 and model.n <= 64
    noise = ob.White() if is_scene else draw_noise(rng, model)  # a scene's must be independent
    power = noise.variances(model.n).mean() * (1 + 10 ** (snr_db / 10) / model.n)
    quantizer = draw_quantizer(rng, np.sqrt(power / (1 if model.is_real else 2)))
    options = {"wrap": False, "share_ties": bool(rng.integers(2))}
    parts: dict[str, Any] = {"noise": noise, "quantizer": quantizer}
    if not is_scene:
        return ob.Scenario.from_snr(model, phi[0], snr_db, phase, **parts), options
    sources = 2 if rng.random() < 0.2 and model.n > 5 else 1
    levels = snr_db - np.array([0, rng.uniform(0, 10)])[:sources]
    parts["phase"] = phase if rng.random() < 0.4 and sources == 1 else None
    snapshots = int(rng.integers(2, 9))
    return ob.Scene.from_snr(model, phi[:sources], levels, snapshots, seed=seed, **parts), options


def long_run(setting: ob.Scenario | ob.Scene, options: dict[str, Any]) -> ob.MonteCarlo:
    several = setting.phi.size > 1
    trials = 5000 if several else int(np.clip(3e6 / setting.samples, 20_000, 100_000))
    return ob.monte_carlo(setting, trials, seed=1, progress=False, **options)


class Verdict(NamedTuple):
    """For each source of a setting."""

    reliable: np.ndarray
    decided: np.ndarray  # whether the long run knows the RMSE well enough to judge
    right: np.ndarray  # within a factor of 2


def judge(predicted: ob.Prediction, run: ob.MonteCarlo, width: float) -> Verdict:
    """Compare the two. Errors under a billionth of the interval's `width` count as 0."""
    low, high = np.add(run.rmse_interval, 1e-9 * width)
    ratio = (predicted.rmse + 1e-9 * width) / (run.rmse + 1e-9 * width)
    # A run cannot refute outliers that are too rare for it to draw.
    unseen = (ratio > 2) & (predicted.outlier_rate > 0) & (predicted.outlier_rate * run.trials < 5)
    decided = (high < 1.5 * low) & ~unseen
    return Verdict(*np.atleast_1d(predicted.reliable, decided, (ratio >= 0.5) & (ratio <= 2)))


def verdict(seed: int) -> Verdict:
    setting, options = draw(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ob.IrregularWarning)
        predicted, run = ob.predict_rmse(setting, **options), long_run(setting, options)
    return judge(predicted, run, float(np.ptp(setting.model.interval)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=10_000, help="the first seed")
    parser.add_argument("--count", type=int, default=1000, help="how many settings to draw")
    options = parser.parse_args()
    verdicts = []
    for seed in range(options.first, options.first + options.count):
        verdicts.append(found := verdict(seed))
        if (found.reliable & found.decided & ~found.right).any():
            print(f"seed {seed} is reliable and wrong", flush=True)
    reliable, decided, right = map(np.concatenate, zip(*verdicts, strict=True))
    judged = reliable & decided
    print(f"{reliable.sum()} of {reliable.size} points are reliable: {reliable.mean():.1%}")
    print(f"the long run decides {judged.sum()} of those")
    print(f"{right[judged].sum()} are within a factor of 2: {right[judged].mean():.2%}")


if __name__ == "__main__":
    main()
