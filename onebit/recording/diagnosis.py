"""Which of the model's assumptions a recording breaks.

A fault is reported only if it is beyond chance, at about 4.5 standard errors, and also large
enough to matter: a long recording would otherwise fail every test.
"""

from dataclasses import dataclass

import numpy as np

from .._support.arrays import TINY, Array, parts
from .blocks import count_levels
from .fitting import Fit

_SIGMAS = 4.5


@dataclass(frozen=True)
class Finding:
    """The result of one test.

    Attributes:
        fault: What was looked for.
        present: Whether it was found, or None if these data cannot tell.
        evidence: What was measured.
    """

    fault: str
    present: bool | None
    evidence: str


def _power(values: Array) -> float:
    return float(np.mean(np.abs(values) ** 2)) + TINY


def _db(ratio: float) -> str:
    return f"{10 * np.log10(ratio + TINY):.0f} dB".replace("-", "−")


def _converter(x: Array) -> list[Finding]:
    """Look for the marks that the recording's own converter left on the values."""
    counts = [np.unique(part, return_counts=True)[1] for part in parts(x.ravel())]
    used, size = count_levels(x), len(counts) * x.size
    zeros = float(np.mean(np.equal(parts(x.ravel()), 0)))
    clipping = Finding("clipping", None, "too few levels to tell")
    if min(used, *map(len, counts)) > 4:
        # Noise thins the values out towards each extreme; a rail piles them up on it.
        rail = np.array([c[[0, -1]] for c in counts])
        inside = np.array([c[[1, -2]] for c in counts])
        piled = rail[rail - inside > _SIGMAS * np.sqrt(rail + inside)].sum() / size
        evidence = f"{piled:.1%} of the values pile up at the extremes"
        clipping = Finding("clipping", bool(piled > 1e-3), evidence)
    return [
        clipping,
        Finding("exact zeros", zeros > 0.01, f"{zeros:.1%} of the values are 0"),
        Finding("already one-bit", used <= 2, f"the converter used {used:,} different levels"),
        *[Finding("already two-bit", True, f"it used only {used}")] * (used in (3, 4)),
    ]


def _offset(fitted: Fit) -> Finding:
    """Look for a mean in the residual: over all of a tone's samples, or in each sensor."""
    blocks, name = fitted.blocks, "DC offset"
    r, is_array = fitted.residual.reshape(-1, blocks.model.n), blocks.sample_rate is None
    if is_array and (abs(np.mean(np.exp(1j * np.angle(fitted.beta)))) > 0.5 or len(r) < 10):
        return Finding(name, None, "the source's phase barely turns, so it looks like one")
    means = r if is_array else r.mean(axis=1, keepdims=True)
    offset = _power(means.mean(axis=0))
    chance = max(_power(r) / r.size * means.shape[1], means.var(axis=0).mean() / len(r))
    share = min(offset / _power(r), 1.0)
    present = bool(offset > _SIGMAS**2 / (1 + is_array) * chance and share > 0.01)
    return Finding(name, present, f"the mean is {np.sqrt(share):.2f} of the residual's RMS")


def _pattern(fitted: Fit) -> Finding:
    """Look for a gain error in each sensor."""
    name, n = "fixed sensor errors", fitted.blocks.model.n
    r, signal = fitted.residual.reshape(-1, n), fitted.signal.reshape(-1, n)
    if len(r) < 10:
        return Finding(name, None, "too few snapshots to tell")
    gain = (signal.conj() * r).sum(axis=0) / (np.abs(signal) ** 2).sum(axis=0)
    share = _power(gain * signal) / _power(r)
    evidence = f"{share:.0%} of the residual repeats in every snapshot"
    return Finding(name, share > max(0.25, 6 / len(r)), evidence)


def _colour(fitted: Fit) -> Finding:
    """Compare the noise beside the source with its mean, which in white noise is the same."""
    blocks = fitted.blocks
    ratio = fitted.noise.beside / fitted.variance.mean()
    chance = _SIGMAS / np.sqrt(len(blocks) * (blocks.snapshots - 0.5))
    evidence = f"the noise beside the source is at {_db(ratio)}, relative to its mean"
    present = bool(abs(np.log(ratio + TINY)) > max(0.3, chance)) if chance < 1.5 else None
    return Finding("coloured noise", present, evidence)


def diagnose(fitted: Fit) -> list[Finding]:
    """Test the fitted blocks for each way in which they can leave the paper's model.

    Faults can pass for one another: an offset or a second signal counts as coloured noise.
    """
    unclear = float(np.mean(~fitted.clear))
    evidence = f"the signal is lost in the noise in {unclear:.0%} of the blocks"
    weak = Finding("weak signal", unclear > 0.05, evidence)
    clipping, *marks = _converter(fitted.blocks.samples)
    if np.median(fitted.snr) > 1e11:  # the residual is rounding error, which is far from random
        return [weak, Finding("no noise", True, "the fit is exact to rounding"), *marks]
    findings = [weak, _colour(fitted), _offset(fitted), clipping, *marks]
    if not weak.present:
        excess = _db(np.mean(fitted.wander**2) / (fitted.noise.fine.mean() + TINY))
        evidence = f"the estimates scatter by {excess}, relative to what the noise explains"
        findings.append(Finding("drift", fitted.moves, evidence))
    return findings if fitted.blocks.sample_rate else [*findings, _pattern(fitted)]
