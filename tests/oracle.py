"""Dense O(n³) versions of the model that share no code with the product."""

import mpmath
import numpy as np
from scipy import linalg

from tdcarma import LightCurve, Pair


def uneven_pair(n_a=30, n_b=23, seed=0):
    """Random walks at different epochs for each image, with two telescopes."""
    rng = np.random.default_rng(seed)
    curves = []
    for name, n, level in (("A", n_a, 18.0), ("B", n_b, 18.6)):
        time = 55_000 + np.sort(rng.uniform(0, 300, n))
        mag = level + np.cumsum(rng.normal(0, 0.02, n))
        telescope = np.where(np.arange(n) % 3 == 0, "small", "large")
        curves.append(LightCurve(name, time, mag, rng.uniform(0.01, 0.03, n), telescope))
    return Pair(*curves)


def expand(log_factors):
    """Coefficients from the highest power down."""
    product = np.ones(1)
    for k in range(0, len(log_factors), 2):
        product = np.convolve(product, [1, *np.exp(log_factors[k : k + 2])[::-1]])
    return product


def autocovariance(log_sigma, log_a, log_b, lags):
    """From the state-space form, which is exact for repeated roots too."""
    ar, ma, p = expand(log_a), expand(log_b)[::-1], len(log_a)
    drift = np.eye(p, k=1)
    drift[-1] = -ar[:0:-1]
    view = np.r_[ma / ma[0], np.zeros(p - len(ma))]
    stationary = linalg.solve_continuous_lyapunov(drift, -np.diag(np.eye(p)[-1]))
    moved = linalg.expm(drift * np.abs(lags)[..., None, None])
    return np.exp(2 * log_sigma) * moved @ (stationary @ view) @ view


def matern(amplitude, timescale, lags):
    x = np.sqrt(3) * np.abs(lags) / timescale
    return amplitude**2 * (1 + x) * np.exp(-x)


def covariance(pair, model, vector, extra_noise=False):
    a, b, p, q = pair.a, pair.b, model.p, model.q
    time = np.r_[a.time, b.time - vector[0]]
    lags = time[:, None] - time
    matrix = autocovariance(vector[1], vector[2 : 2 + p], vector[2 + p : 2 + p + q], lags)
    if model.stochastic:
        own = slice(len(a), None)
        matrix[own, own] += matern(*np.exp(vector[2 + p + q : 4 + p + q]), lags[own, own])
    variance = np.r_[a.err, b.err] ** 2
    if extra_noise:
        variance += np.repeat(np.exp(2 * np.array(vector[-2:])), [len(a), len(b)])
    return matrix + np.diag(variance)


def integrate_linear(matrix, design, mag):
    """Return ln ∫ L dβ, and the mean and covariance of β."""
    root = linalg.cholesky(matrix, lower=True)
    x, y = (linalg.solve_triangular(root, part, lower=True) for part in (design, mag))
    beta = np.linalg.lstsq(x, y)[0]
    log_det = 2 * np.log(np.diag(root)).sum() + np.linalg.slogdet(x.T @ x)[1]
    n_free = len(mag) - len(beta)
    value = -0.5 * (((y - x @ beta) ** 2).sum() + log_det + n_free * np.log(2 * np.pi))
    return value, beta, np.linalg.inv(x.T @ x)


def _exact_roots(log_factors):
    roots = []
    for k in range(0, len(log_factors), 2):
        factors = [mpmath.exp(x) for x in log_factors[k : k + 2]]
        if len(factors) == 1:
            roots.append(-factors[0])
        else:
            half = mpmath.sqrt(mpmath.mpc(factors[1] ** 2 / 4 - factors[0]))
            roots += [-factors[1] / 2 + half, -factors[1] / 2 - half]
    return roots


@mpmath.workdps(90)
def exact_log_integral(pair, model, vector, design):
    """The same integral from the paper's equation A5, in 90-digit arithmetic."""
    p, vector = model.p, [float(x) for x in vector]
    ar, ma = _exact_roots(vector[2 : 2 + p]), _exact_roots(vector[2 + p :])
    weights = [
        mpmath.exp(2 * vector[1])
        * mpmath.fprod((1 - r / z) * (1 + r / z) for z in ma)
        / mpmath.fprod(-r - other for other in ar)
        / mpmath.fprod(r - other for j, other in enumerate(ar) if j != k)
        for k, r in enumerate(ar)
    ]
    time = [*map(mpmath.mpf, pair.a.time), *(mpmath.mpf(t) - vector[0] for t in pair.b.time)]
    matrix = mpmath.diag([mpmath.mpf(e) ** 2 for e in (*pair.a.err, *pair.b.err)])
    for i, first in enumerate(time):
        for j, second in enumerate(time[: i + 1]):
            terms = (
                w * mpmath.exp(r * abs(first - second)) for w, r in zip(weights, ar, strict=True)
            )
            matrix[i, j] = matrix[j, i] = matrix[i, j] + mpmath.re(sum(terms))
    root = mpmath.cholesky(matrix)
    white = np.c_[design, np.r_[pair.a.mag, pair.b.mag]].astype(object)
    for i in range(len(time)):
        white[i] = (white[i] - sum(white[j] * root[i, j] for j in range(i))) / root[i, i]
    gram, k = mpmath.matrix((white.T @ white).tolist()), design.shape[1]
    inner = mpmath.det(gram[:k, :k])
    log_det = 2 * sum(mpmath.log(root[i, i]) for i in range(len(time))) + mpmath.log(inner)
    return -0.5 * float(mpmath.det(gram) / inner + log_det + (len(time) - k) * np.log(2 * np.pi))
