"""The conventional estimator of several sources, which ignores the quantizer."""

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits, validate
from .._support.arrays import Real
from .._support.warnings import warn
from ..estimation import checked_samples, warn_about_rows
from ..models.base import BaseModel, warn_if_ambiguous


def require_fittable(model: BaseModel, sources: int, snapshots: int) -> None:
    """Refuse more sources than the samples can determine, or than the search can hold."""
    per_source, per_snapshot = 2 * snapshots + 1, model.n * (1 if model.is_real else 2)
    most = max(1, min((per_snapshot - 1) // 2, per_snapshot * snapshots // per_source))
    if sources > most:
        raise ValueError(
            f"{sources} sources are too many for {model.n} samples in {snapshots} snapshot(s): "
            f"wherever they lie they fit the data exactly; pass at most {most}"
        )
    limits.refuse_above(limits.SOURCES, sources, "the number of sources", "fit fewer")
    size, what = sources * snapshots * model.n, "sources times snapshots times N"
    limits.refuse_above(limits.SCENE, size, what, "use fewer snapshots")
    if sources > 1:
        cure = "use a shorter record, or one source"
        limits.refuse_above(limits.SOURCE_SAMPLES, model.n, "N for several sources", cure)


def estimate_sources(model: BaseModel, samples: ArrayLike, count: int = 1) -> Real:
    r"""Return the least-squares fit of `count` sources to many snapshots, in increasing order.

    It minimises :math:`\sum_l \|z_l - \sum_k \beta_{kl} a(\varphi_k)\|^2` over every φ and β,
    and ignores the quantizer. The result is free of any grid.

    For one source the search is global. For two it climbs from the summits of a search over
    all pairs of grid points; on a grid of over 512 points, over pairs of the 128 highest. That
    is tested against exhaustive search, and not proved. For more sources it moves one or two
    at a time, and can miss a fit that needs three to move together.

    A fit may be best with two sources at one place, where they describe a steering vector and
    its slope. Estimates under about a three-hundredth of a beamwidth apart count as merged, and
    are returned at their midpoint.

    Args:
        model: The array or the sample times.
        samples: Data with shape ``(..., L, N)``, quantized or not.
        count: The number of sources, K.

    Returns:
        Values in radians or Hz, with shape ``(..., count)``.

    Warns:
        IrregularWarning: If estimates merge, if other fits are as good, or as in `estimate`.

    >>> import numpy as np
    >>> import onebit as ob
    >>> scene = ob.Scene.from_snr(ob.ULA(16), np.deg2rad([-20, 35]), snr_db=15, snapshots=50)
    >>> np.rad2deg(estimate_sources(scene.model, ob.simulate(scene, 1)[0], count=2)).round()
    array([-20.,  35.])
    """
    z = checked_samples(model, samples)
    if z.ndim < 2 or z.shape[-2] == 0:
        raise ValueError(
            f"samples has shape {z.shape}, but needs an axis of snapshots before the last; "
            "for one snapshot pass samples[None]"
        )
    count = validate.integer("count", count, least=1)
    require_fittable(model, count, z.shape[-2])
    rows = z.reshape(-1, *z.shape[-2:])
    fits = model.source_search(rows, count)
    warn_if_ambiguous(model)
    silent = np.logical_not(rows.any(axis=(1, 2)))
    if count == 1 or silent.any():
        warn_about_rows(model, rows, fits.tied | silent)
    elif fits.merged.any():
        warn(
            f"two estimates merge in {fits.merged.sum()} of {len(rows)} fits: the sources are too "
            f"close to resolve, or there are fewer than count={count}"
        )
    elif fits.tied.any() and not model.ambiguous:
        warn(
            f"another fit is as good in {fits.tied.sum()} of {len(rows)}, and only one is "
            f"returned; the data may hold fewer sources than count={count}"
        )
    else:
        warn_about_rows(model, rows, silent)
    return model.from_u(fits.u).reshape(*z.shape[:-2], count)
