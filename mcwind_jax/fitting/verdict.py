"""What a fit has found: values, errors and correlations, and what not to trust."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from mcwind_jax.fitting.target import Match, Target
from mcwind_jax.fitting.varied_keys import VariedKey

# In x, which for most keys is the logarithm: an error that leaves a key unconstrained, and the
# largest that is reported.
_LOOSE, _LOOSEST = 0.3, 100.0
# A key is also unconstrained if, with the others fitted anew, a factor e changes the spectrum by
# less than this share of its lines: any flaw of the model then decides it.
_FAINT, _TIGHT = 0.04, 0.03
_UNLIKELY, _CORRELATED = 1e-3, 0.95


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    x: np.ndarray
    # [points, keys] of the residuals, and the same times the inverse of their covariance.
    slopes: np.ndarray
    weighted_slopes: np.ndarray
    # Of the model from which the last step was taken.
    noise: np.ndarray
    # The keys that changed nothing.
    idle: np.ndarray


@dataclass(frozen=True)
class Verdict:
    keys: list[VariedKey]
    x: np.ndarray
    covariance: np.ndarray
    # The share of each key's variance that is the model's own noise.
    noise_share: np.ndarray
    unconstrained: list[str]
    at_bound: list[str]
    chi2: float
    points: int
    freedom: int
    # Of the residuals, over the mean continuum of their window.
    rms: float
    has_errors: bool
    # The factor on the data's errors that makes χ² what it should be, or 1.
    error_scale: float

    @staticmethod
    def of(
        keys: list[VariedKey], found: Optimum, match: Match, target: Target, continuum: np.ndarray
    ) -> "Verdict":
        """Linear errors, from the noise of the data and the model. `match` is the best model's."""
        x, slopes = found.x, found.slopes
        points, chi2 = len(match.residual), float(match.residual @ match.residual)
        freedom = points - target.basis.shape[1] - len(keys)
        scale = max(chi2 - np.sum(match.noise**2), chi2 / 10, 1e-30) / freedom
        if target.has_errors and chdtrc(freedom, scale * freedom) > _UNLIKELY:
            scale = 1.0
        prior = np.eye(len(keys)) / _LOOSEST**2
        inverse = np.linalg.inv(slopes.T @ slopes / scale + prior)
        # How the values answer to the residuals, with the weights that the search gave them.
        spread = np.linalg.inv(found.weighted_slopes.T @ slopes / scale + prior)
        answer = spread @ found.weighted_slopes.T / scale
        moved = answer @ found.noise
        covariance = scale * answer @ answer.T + spread @ prior @ spread.T + moved @ moved.T
        error = np.sqrt(np.diag(covariance))
        lines = np.linalg.norm((match.model - match.level) / target.error)
        faint = np.sqrt(scale / np.diag(inverse)) < _FAINT * lines
        is_ratio = np.array([key.span is None for key in keys])
        loose = np.where(is_ratio, (error > _LOOSE) | (faint & (error > _TIGHT)), error > 1)
        margin = np.array(
            [
                min(at - key.place(key.low), key.place(key.high) - at)
                for key, at in zip(keys, x, strict=True)
            ]
        )
        names, level = np.array([key.name for key in keys]), target.window_means(continuum)
        return Verdict(
            keys=keys,
            x=x,
            covariance=covariance,
            noise_share=(moved**2).sum(axis=1) / error**2,
            unconstrained=names[loose | found.idle].tolist(),
            at_bound=names[margin < np.clip(0.1 * error, 1e-4, 0.01)].tolist(),
            chi2=chi2 if target.has_errors else float(freedom),
            points=points,
            freedom=freedom,
            rms=float(np.sqrt(np.mean((match.residual * target.error / level) ** 2))),
            has_errors=target.has_errors,
            error_scale=float(np.sqrt(scale)),
        )

    @property
    def values(self) -> dict[str, float]:
        return {key.name: key.value(x) for key, x in zip(self.keys, self.x, strict=True)}

    @property
    def errors(self) -> dict[str, float]:
        rows = zip(self.keys, self.x, np.sqrt(np.diag(self.covariance)), strict=True)
        return {key.name: key.per_place(x) * error for key, x, error in rows}

    @property
    def correlations(self) -> np.ndarray:
        error = np.sqrt(np.diag(self.covariance))
        return self.covariance / np.outer(error, error)

    @property
    def misfit(self) -> str:
        chi2 = f"χ² = {self.chi2:.4g} for {self.points} points; " if self.has_errors else ""
        return f"{chi2}rms residual {self.rms:.1%} of the continuum"

    def findings(self) -> list[str]:
        lines = []
        for key in self.keys:
            notes = ["not constrained"] * (key.name in self.unconstrained)
            notes += ["on a bound"] * (key.name in self.at_bound)
            shown = key.shown(self.values[key.name], self.errors[key.name])
            lines.append(f"{key.name} = {shown}" + (f" ({', '.join(notes)})" if notes else ""))
        return lines

    def doubts(self) -> list[str]:
        doubts = [
            f"{name} is not constrained: it hardly changes this spectrum, as with a saturated "
            "line, or other keys make up for it. Do not quote it; fix it, or fit another line."
            for name in self.unconstrained
        ]
        doubts += [
            f"{name} sits on a bound, so its value is a limit and its error means little. Widen "
            "fit.bounds if that is possible."
            for name in self.at_bound
        ]
        names = list(self.values)
        doubts += [
            f"{names[i]} and {names[j]} are correlated by {self.correlations[i, j]:+.3f}: the data "
            "fix only a combination of them."
            for i, j in np.argwhere(np.triu(np.abs(self.correlations), 1) > _CORRELATED)
        ]
        if self.has_errors and self.error_scale > 1:
            doubts.append(
                f"χ² is {self.chi2:.4g} for {self.freedom} degrees of freedom, so the model does "
                f"not fit within the data's errors. They were widened {self.error_scale:.2g} times."
            )
        return doubts

    def summary(self) -> dict[str, Any]:
        names = list(self.values)
        rows = zip(names, self.correlations.tolist(), strict=True)
        return {
            "values": self.values,
            "errors": self.errors,
            "units": {key.name: key.unit for key in self.keys},
            "correlations": {name: dict(zip(names, row, strict=True)) for name, row in rows},
            "model_noise_share": dict(zip(names, self.noise_share.tolist(), strict=True)),
            "unconstrained": self.unconstrained,
            "at_bound": self.at_bound,
            "chi2": self.chi2,
            "points": self.points,
            "degrees_of_freedom": self.freedom,
            "rms": self.rms,
            "data_have_errors": self.has_errors,
            "error_scale": self.error_scale,
        }
