"""A scene: several sources in many snapshots."""

import numpy as np
from numpy.typing import ArrayLike

from .._compatible import amplitude_for, checked_phase, sweep_shape
from .._support import limits, validate
from ..models.base import BaseModel, require_model
from ..noise import Noise
from ..quantizers import Converter
from ..scenario import ONE_BIT, WHITE, Sweep
from . import _bound  # noqa: F401 (it teaches `mcrb` about scenes)
from ._batch import SceneBatch
from ._estimation import estimate_sources, require_fittable

__all__ = ["Scene", "estimate_sources"]


class Scene(Sweep):
    r"""K sources in L snapshots: :math:`z_l = q\big(\sum_k \beta_{kl}\, a(\varphi_k) + v_l\big)`.

    The amplitudes are fixed unknowns, and the noise is independent between snapshots.
    The axes before K form a sweep, and broadcast between `phi` and `beta`. Results have the
    shape ``shape + (K,)``, and samples ``shape + (trials, L, N)``.

    The estimator is `estimate_sources`. To measure an error, each source, strongest first,
    is paired with the nearest estimate that is left. Equal sources go in the order given.

    Args:
        phi: The true values, with shape ``(..., K)``.
        beta: The complex amplitudes, with shape ``(..., K, L)``. A source may be 0 in some
            snapshots, but not in all.

    The other arguments are those of `Scenario`.

    >>> import onebit as ob
    >>> scene = Scene(ob.ULA(8), phi=[-0.3, 0.4], beta=[[3, 3j, -3], [2, -2, 2j]])
    >>> ob.simulate(scene, trials=5).shape, ob.mcrb(scene).rmse.shape
    ((5, 3, 8), (2,))
    """

    _batch = SceneBatch

    def __post_init__(self) -> None:
        require_model(self.model)
        phi = np.atleast_1d(self.model.checked_phi("phi", self.phi))
        beta = validate.complex_("beta", self.beta)
        sources = phi.shape[-1]
        if beta.ndim < 2 or beta.shape[-2] != sources or 0 in beta.shape[-2:]:
            cure = "pass one row of snapshots for each source"
            if beta.shape[-1:] == (sources,) and sources:
                cure = "it looks transposed, so swap its last two axes"
                cure = cure if beta.ndim > 1 else "for one snapshot pass beta[:, None]"
            raise ValueError(
                f"beta has shape {beta.shape}, but phi holds {sources} source(s), so it must be "
                f"(..., {sources}, snapshots), with at least one of each; {cure}"
            )
        sweep_shape(phi=phi.shape[:-1], beta=beta.shape[:-2])
        require_fittable(self.model, sources, beta.shape[-1])
        loudest = np.abs(beta).max(axis=-1)
        if not loudest.all():
            raise ValueError(
                f"beta is 0 in every snapshot for source {np.nonzero(loudest == 0)[-1][0]}, "
                "and a silent source leaves nothing to estimate; leave it out of phi and beta"
            )
        self._settle(phi, beta, loudest)

    @classmethod
    def from_snr(
        cls,
        model: BaseModel,
        phi: ArrayLike,
        snr_db: ArrayLike,
        snapshots: int = 1,
        *,
        amplitudes: str = "constant",
        phase: ArrayLike | None = None,
        seed: int = 0,
        per_sample: bool = False,
        noise: Noise = WHITE,
        quantizer: Converter = ONE_BIT,
        assumed: BaseModel | None = None,
    ) -> "Scene":
        """Build a scene with seeded amplitudes, which all points of a sweep share.

        More snapshots or more sources extend a scene, and leave its start as it was.

        Args:
            phi: The true values, with shape ``(..., K)``.
            snr_db: The mean of abs(β)²/σ² in one snapshot, in dB: one value, or ``(..., K)``.
            snapshots: L.
            amplitudes: ``"constant"`` for a constant modulus, or ``"gaussian"`` for circular
                Gaussian amplitudes. Either way each has a phase of its own, drawn evenly.
            phase: If given, each source has this phase in every snapshot instead.
            seed: Chooses the amplitudes. They are independent of any simulation's noise.

        The other arguments are those of `Scenario.from_snr`.

        >>> from onebit import ULA
        >>> abs(Scene.from_snr(ULA(8), phi=[-0.3, 0.4], snr_db=[20, 0], snapshots=3).beta)
        array([[10., 10., 10.],
               [ 1.,  1.,  1.]])
        """
        size = amplitude_for(model, snr_db, per_sample, noise)
        phi = np.atleast_1d(model.checked_phi("phi", phi))
        sources, snapshots = phi.shape[-1], validate.integer("snapshots", snapshots, least=1)
        require_fittable(model, sources, snapshots)
        angle = checked_phase(0 if phase is None else phase)
        for name, values in (("snr_db", size), ("phase", angle)):
            if values.shape[-1:] not in ((), (1,), (sources,)):
                raise ValueError(
                    f"{name} has {values.shape[-1]} values on its last axis, but phi holds "
                    f"{sources} source(s); for a sweep pass np.array({name})[:, None]"
                )
        sweep_shape(phi=phi.shape, snr_db=size.shape, phase=angle.shape)
        level = (size * np.exp(1j * angle))[..., None]
        count = level.size * sources * snapshots
        limits.refuse_above(limits.VALUES, count, "the number of amplitudes", "split the sweep")
        seed = validate.integer("seed", seed, least=0)
        if not isinstance(amplitudes, str) or amplitudes not in ("constant", "gaussian"):
            raise ValueError(f"amplitudes={amplitudes!r} is unknown; pass 'constant' or 'gaussian'")

        draws = np.empty((sources, snapshots), complex)
        for k in range(sources):
            stream = np.random.SeedSequence(seed, spawn_key=(k, 1))  # noise has keys of one number
            draws[k] = np.random.default_rng(stream).standard_normal(2 * snapshots).view(complex)
        draws /= np.abs(draws) if amplitudes == "constant" else np.sqrt(2)  # of unit mean power
        beta = level * (draws if phase is None else np.abs(draws))
        return cls(model, phi, beta, noise, quantizer, assumed=assumed)

    @property
    def source_axis(self) -> tuple[int, ...]:
        """(K,)."""
        return self.phi.shape[-1:]

    @property
    def snapshot_axis(self) -> tuple[int, ...]:
        """(L,)."""
        return self.beta.shape[-1:]
