"""The answer of an analysis: model probabilities, the averaged delay, and whether to trust it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from . import reliability
from .cadence import Cadence
from .data import Array, Pair
from .errors import FitError, InputError
from .fits import CrossCheck, Mode, ModelFit
from .settings import Settings
from .summaries import psd_band
from .weighted import quantile


@dataclass(frozen=True)
class Delay:
    """The posterior of Δ in days. Positive means that the first image leads."""

    mean: float
    sd: float
    median: float

    def __str__(self) -> str:
        digits = int(np.clip(1 - math.floor(math.log10(max(self.sd, 1e-9))), 0, 6))
        return f"{self.mean:.{digits}f} ± {self.sd:.{digits}f} d"


class Result:
    """The fitted models of one pair, ranked by their accepted evidence. It does not change.

    Attributes
    ----------
    pair
        The data as fitted, without the masked points.
    fits
        The models, the most probable first.
    modes
        Every mode of every model, by its key.
    verdicts
        The user's verdicts by mode key. They overrule the automatic ones.
    failures
        Why each failed task failed.
    """

    def __init__(
        self,
        pair: Pair,
        settings: Settings,
        fits: Iterable[ModelFit],
        check: CrossCheck | None = None,
        verdicts: Mapping[str, bool] | None = None,
        failures: Mapping[str, str] | None = None,
    ) -> None:
        self._unmasked, self.pair, self.settings = pair, settings.apply_mask(pair), settings
        self.check, self.verdicts, self.failures = check, dict(verdicts or {}), dict(failures or {})
        self.fits = tuple(sorted(fits, key=lambda f: (-self.log_z_accepted(f), -f.log_z)))
        if not self.fits:
            raise FitError(" ".join(["No model has been fitted.", *self.failures.values()]))
        self.modes = {mode.key: mode for fit in self.fits for mode in fit.modes}

    def __repr__(self) -> str:
        return f"<Result: {self.summary()}>"

    def accepted(self, mode: Mode) -> bool:
        return self.verdicts.get(mode.key, mode.credible)

    def reason(self, mode: Mode) -> str:
        """The reason for the verdict, marked as the user's where it is."""
        if mode.key not in self.verdicts:
            return mode.reason
        verb = "Accepted" if self.verdicts[mode.key] else "Rejected"
        return f"{verb} by the user. Automatic verdict: {mode.reason}"

    def overrule(self, key: str, accepted: bool) -> Result:
        """Return this result with one more verdict of the user's. Nothing is refitted."""
        if key not in self.modes:
            raise InputError(f"There is no mode {key!r}. Choose from {' '.join(self.modes)}.")
        verdicts = self.verdicts | {key: accepted}
        return Result(self._unmasked, self.settings, self.fits, self.check, verdicts, self.failures)

    def log_z_accepted(self, fit: ModelFit) -> float:
        """ln of the evidence in a model's accepted modes (paper 5.1); −∞ if it has none."""
        kept = [mode.log_z for mode in fit.modes if self.accepted(mode)]
        return float(np.logaddexp.reduce(kept, initial=-np.inf))

    @cached_property
    def _probabilities(self) -> dict[str, float]:
        counted = [mode for mode in self.modes.values() if self.accepted(mode)]
        counted = counted or list(self.modes.values())  # which `reliability` warns of
        total = logsumexp([mode.log_z for mode in counted])
        return {mode.key: math.exp(mode.log_z - total) for mode in counted}

    def probability(self, item: ModelFit | Mode) -> float:
        """The share of all accepted evidence that a model or a mode holds."""
        modes = item.modes if isinstance(item, ModelFit) else (item,)
        return sum(self._probabilities.get(mode.key, 0.0) for mode in modes)

    @cached_property
    def best_mode(self) -> Mode:
        """The most probable mode of the most probable model."""
        return max(self.fits[0].modes, key=self.probability)

    def delay_samples(self) -> tuple[Array, Array]:
        """Return delays and weights, averaged over the accepted modes of all models."""
        parts = [(self.modes[key].samples, share) for key, share in self._probabilities.items()]
        return (
            np.concatenate([samples["delay"] for samples, _ in parts]),
            np.concatenate([share * samples["weight"] for samples, share in parts]),
        )

    @cached_property
    def delay(self) -> Delay:
        """Δ averaged over the accepted modes of all models."""
        parts = [(self.modes[key], share) for key, share in self._probabilities.items()]
        mean = sum(share * mode.delay_mean for mode, share in parts)
        variance = sum(share * (m.delay_sd**2 + (m.delay_mean - mean) ** 2) for m, share in parts)
        return Delay(mean, math.sqrt(variance), float(quantile(*self.delay_samples(), 0.5)))

    @cached_property
    def log_bayes_factor(self) -> float | None:
        """ln of the odds of a delay in the chosen range against unrelated curves, once checked."""
        return reliability.log_bayes_factor(self)

    @cached_property
    def cautions(self) -> tuple[reliability.Caution, ...]:
        """The warnings, each with a code and perhaps a range of Δ to try instead."""
        return reliability.assess(self)

    @property
    def warnings(self) -> list[str]:
        """Every reason not to trust `delay`."""
        return [caution.text for caution in self.cautions]

    @property
    def reliable(self) -> bool:
        return not self.cautions

    @property
    def precise(self) -> bool:
        """Whether the error is under a tenth of the delay, as a use in cosmography needs."""
        return self.delay.sd < reliability.PRECISE * abs(self.delay.mean)

    @property
    def noise_level(self) -> float:
        """The paper's measurement noise level in mag² d. It is one-sided, unlike `psd`."""
        return Cadence(self.pair).noise_level

    def psd(self, mode: Mode) -> pd.DataFrame:
        """Return a mode's PSD: ``frequency`` per day; ``low``, ``median``, ``high`` in mag² d."""
        return psd_band(mode, Cadence(self.pair))

    def summary(self) -> str:
        """The answer in one sentence."""
        a, b = (curve.name for curve in self.pair.curves)
        order = f"{a} leads {b}" if self.delay.mean > 0 else f"{b} leads {a}"
        if abs(self.delay.mean) < 2 * self.delay.sd:
            order = f"it is not clear whether {a} or {b} leads"
        return f"Δ = {self.delay}: {order} (best model {self.fits[0].model.label})."

    def _describe(self, fit: ModelFit) -> dict[str, Any]:
        accepted = self.log_z_accepted(fit)
        return asdict(fit.model) | {
            "log_z": fit.log_z,
            "log_z_err": fit.log_z_err,
            "log_z_accepted": accepted if math.isfinite(accepted) else None,
            "probability": self.probability(fit),
            "modes": [
                {
                    "key": mode.key,
                    "delay_mean": mode.delay_mean,
                    "delay_sd": mode.delay_sd,
                    "log_z": mode.log_z,
                    "probability": self.probability(mode),
                    "share_of_model": math.exp(mode.log_z - fit.log_z),
                    "overlap": mode.overlap,
                    "frequency": mode.frequency,
                    "quality": mode.quality,
                    "power": mode.power and list(mode.power),
                    "accepted": self.accepted(mode),
                    "overruled": mode.key in self.verdicts,
                    "reason": self.reason(mode),
                }
                for mode in fit.modes
            ],
        }

    def to_dict(self) -> dict[str, Any]:
        """Return what ``tdcarma fit --json`` prints."""
        return {
            "images": [curve.name for curve in self.pair.curves],
            "delay": asdict(self.delay),
            "reliable": self.reliable,
            "precise": self.precise,
            "warnings": self.warnings,
            "log_bayes_factor": self.log_bayes_factor,
            "models": [self._describe(fit) for fit in self.fits],
            "failures": self.failures,
        }

    def ranking(self) -> pd.DataFrame:
        """Return a row for each model, with Δ over its accepted modes (or all, if it has none)."""
        rows = []
        for fit in self.fits:
            delay = Result(self._unmasked, self.settings, [fit], verdicts=self.verdicts).delay
            row = {"model": str(fit.model)} | self._describe(fit)
            n_modes = len(row.pop("modes"))
            rows.append(row | {"delay": delay.mean, "delay_sd": delay.sd, "n_modes": n_modes})
        return pd.DataFrame(rows).astype({"log_z_accepted": float})
