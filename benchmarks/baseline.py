"""The paper's recipe, written without the product: EzTao under MultiNest, all parameters sampled.

    python -m benchmarks.baseline J1001.csv 2,1,3 [--limit SECONDS]

prints one JSON object with the processor time of the fit.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import tempfile
import time
from typing import Any

import numpy as np
import pandas as pd
from celerite import GP
from eztao.carma import CARMA_term
from eztao.carma.CARMATerm import fcoeffs2coeffs
from threadpoolctl import threadpool_limits

DELAY_LIMIT = 600.0


class Recipe:
    """The likelihood of (Δ, ln σ, ln a…, ln b…, μ, θ₀…θ_m) under the paper's priors."""

    def __init__(self, path: str, p: int, q: int, m: int) -> None:
        self.p, self.q = p, q
        columns = pd.read_csv(path).iloc[:, :5].to_numpy(float).T
        self.time, self.mag_a, err_a, self.mag_b, err_b = columns
        self.err = np.concatenate([err_a, err_b])
        powers = np.vander(self.time - self.time.mean(), m + 1, increasing=True)[:, 1:]
        basis = np.linalg.qr(powers - powers.mean(axis=0))[0]
        self.basis = np.column_stack([np.ones_like(self.time), basis])
        self.limits = np.array([DELAY_LIMIT] + [15.0] * (1 + p + q) + [30.0] + [10.0] * (m + 1))
        self.gp = GP(CARMA_term(np.log(np.poly(-np.arange(1.0, p + 1))[1:]), np.zeros(q + 1)))

    def __call__(self, x: np.ndarray) -> float:
        p, q = self.p, self.q
        ar = fcoeffs2coeffs(np.append(np.exp(x[2 : 2 + p]), 1.0))[1:]
        ma = fcoeffs2coeffs(np.append(np.exp(x[2 + p : 2 + p + q]), 1.0))[::-1]
        times = np.concatenate([self.time, self.time - x[0]])
        mags = np.concatenate([self.mag_a, self.mag_b - self.basis @ x[3 + p + q :]])
        order = np.argsort(times)
        try:
            self.gp.set_parameter_vector(np.append(np.log(ar), x[1] + np.log(ma / ma[0])))
            self.gp.compute(times[order], self.err[order], check_sorted=False)
            value = self.gp.log_likelihood(mags[order] - x[2 + p + q])
        except Exception:  # celerite and EzTao raise several kinds on a singular covariance
            return -1e90
        return float(value) if np.isfinite(value) else -1e90


def fit(recipe: Recipe, limit: float) -> None:
    """Run MultiNest, print the outcome, and end the process if `limit` seconds pass first."""
    import pymultinest

    n_dim, start = len(recipe.limits), time.process_time()
    outcome: dict[str, Any] = {"calls": 0, "finished": False}

    def report() -> None:
        print("\n" + json.dumps({**outcome, "seconds": time.process_time() - start}), flush=True)

    def log_like(cube: Any, _n_dim: int, _n_params: int) -> float:
        outcome["calls"] += 1
        if outcome["calls"] % 1000 == 0 and time.process_time() - start > limit:
            report()
            os._exit(0)  # MultiNest cannot be interrupted
        return recipe((2 * np.array(cube[:n_dim]) - 1) * recipe.limits)

    def dump(*state: Any) -> None:
        outcome["log_z"] = state[7]

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        pymultinest.run(
            log_like, None, n_dim, n_live_points=1000, importance_nested_sampling=False,
            multimodal=True, outputfiles_basename="b-", resume=False, seed=1, dump_callback=dump,
        )  # fmt: skip
    outcome["finished"] = True
    report()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("model")
    parser.add_argument("--limit", type=float, default=1800.0)
    args = parser.parse_args()
    with threadpool_limits(1):
        fit(Recipe(args.file, *map(int, args.model.split(","))), args.limit)


if __name__ == "__main__":
    main()
