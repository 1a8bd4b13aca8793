"""Checks that show their evidence, and raise when they fail."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .figures import note

Evidence = ArrayLike | Callable[[], ArrayLike]


class CheckFailed(AssertionError):
    """Two routes to one result disagree."""


def _value(evidence: Evidence) -> Any:
    value = np.asarray(evidence() if callable(evidence) else evidence)
    if value.size == 0:
        raise CheckFailed("a check was given no values to compare")
    return value


def _short(number: float) -> str:
    return f"{number:.2g}".replace("e-0", "e-").replace("e+0", "e")


def _chance_or_error(scores: Any) -> str:
    """Say how often chance alone gives such scores, and how a reader can settle the matter."""
    if not np.isfinite(scores).all() or scores.min() < 0:
        return "This is not chance: a value is not finite, or a standard error is not positive."
    chance = scores.size * math.erfc(scores.max() / math.sqrt(2))
    runs = float(f"{1 / max(chance, 1e-9):.1g}")
    often = "less than once in a billion" if chance < 1e-9 else f"about once in {runs:,.0f}"
    return (
        f"If the simulation's own error is Gaussian, a correct result lies this far out {often} "
        "runs; with few trials or rare outliers it does so more often. To decide, rerun with "
        "another seed and four times the trials. Chance then goes away, whereas an error stays, "
        "and its deviation doubles if the trials set this simulation's size."
    )


class Checks:
    """A set of checks. NaN fails every one of them.

    Any value may be passed as a function of no arguments, which a skipped check never calls.

    Args:
        skipped: If given, why these checks do not apply. Each then says so and passes.
        silent: Whether to show nothing unless a check fails. `guard` is such a set, for
            what only keeps a sentence true to its numbers.
    """

    def __init__(self, skipped: str | None = None, *, silent: bool = False) -> None:
        self.skipped, self.silent = skipped, silent

    def only_if(self, condition: object, reason: str) -> "Checks":
        """Return checks that are skipped, for `reason`, unless `condition` holds."""
        return self if self.skipped or condition else Checks(reason, silent=self.silent)

    def only_at(self, parameters: Mapping[str, Any], **settings: Any) -> "Checks":
        """Return checks that are skipped unless the `parameters` have these values."""
        changed = [k for k, v in settings.items() if not np.array_equal(parameters[k], v)]
        needs = ", ".join(f"`{name} = {settings[name]!r}`" for name in changed)
        return self.only_if(not changed, f"it is tied to the setting {needs}")

    def _skip(self, what: str) -> None:
        if not self.silent:
            note(f"> **Check skipped.** {what}: {self.skipped}.")

    def _report(self, what: str, passed: object, evidence: str) -> None:
        if not passed:
            raise CheckFailed(f"{what}: {evidence}")
        if not self.silent:
            note(f"> **Check.** {what}: {evidence}.")

    def close(
        self,
        what: str,
        value: Evidence,
        expected: Evidence,
        *,
        relative: float | None = None,
        absolute: float | None = None,
        unit: str = "",
    ) -> None:
        """Require agreement, entry by entry, within a `relative` or an `absolute` tolerance."""
        allowed = relative if absolute is None else absolute
        if allowed is None or None not in (relative, absolute):
            raise TypeError("pass exactly one of relative and absolute")
        if self.skipped:
            return self._skip(what)
        target = _value(expected)
        error = np.abs(_value(value) - target)
        if relative is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                error = np.where(error == 0, 0, error / np.abs(target))
        kind, suffix = ("difference", unit) if relative is None else ("relative error", "")
        found = f"largest {kind} {_short(error.max())}{suffix}"
        self._report(what, error.max() <= allowed, f"{found}, allowed {_short(allowed)}{suffix}")

    def statistical(
        self, what: str, measured: Evidence, expected: Evidence, standard_error: Evidence
    ) -> None:
        """Require each measured value to lie within 4.5 standard errors of its expected one.

        A correct value fails about once in 150,000 comparisons. Past 100 comparisons the
        allowance grows, so that the whole check fails by chance less than once in 1,000.
        A failure says how likely it was by chance, and how to tell chance from error.
        """
        if self.skipped:
            return self._skip(what)
        gap = np.abs(_value(measured) - _value(expected))
        with np.errstate(divide="ignore", invalid="ignore"):
            score = np.where(gap == 0, 0, gap / _value(standard_error))
        allowed = math.sqrt(4.5**2 + 2 * math.log(max(1, score.size / 100)))
        evidence = f"largest deviation {score.max():.1f} standard errors, allowed {allowed:.1f}"
        passed = score.max() <= allowed and score.min() >= 0
        self._report(what, passed, evidence if passed else f"{evidence}. {_chance_or_error(score)}")

    def mean(self, what: str, samples: Evidence, expected: Evidence) -> None:
        """Compare the mean of `samples` over their first axis, as `statistical` does."""
        if self.skipped:
            return self._skip(what)
        draws = _value(samples)
        error = draws.std(axis=0, ddof=1) / math.sqrt(len(draws))
        rounding = 1e-12 * np.abs(draws).max()  # all that a constant entry can be off by
        self.statistical(what, draws.mean(axis=0), expected, error + rounding)

    def between(
        self, what: str, value: Evidence, low: float, high: float, *, unit: str = ""
    ) -> None:
        """Require every value to lie in [low, high]; either end may be infinite."""
        if self.skipped:
            return self._skip(what)
        values = _value(value)
        least, most = (f"{v:.4g}{unit}" for v in (values.min(), values.max()))
        allowed = f"{low:.4g}{unit} to {high:.4g}{unit}"
        if math.isinf(low) or math.isinf(high):
            allowed = f"at most {high:.4g}" if math.isinf(low) else f"at least {low:.4g}"
            allowed += unit
        found = least if least == most else f"{least} to {most}"
        self._report(
            what, low <= values.min() <= values.max() <= high, f"{found}, allowed {allowed}"
        )

    def that(self, what: str, condition: Evidence, evidence: str) -> None:
        """Require a condition to hold everywhere, and show the `evidence` for it."""
        if self.skipped:
            return self._skip(what)
        holds = _value(condition)
        if holds.dtype != bool:
            raise TypeError(f"condition has dtype {holds.dtype}; pass a comparison")
        self._report(what, holds.all(), evidence)


check = Checks()
guard = Checks(silent=True)
