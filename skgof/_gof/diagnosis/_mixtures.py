"""Mixtures as candidate models: separate clusters, or overlapping parts for any other shape."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from skgof._gof.diagnosis._candidate import CandidateModel, Sample, moments
from skgof._gof.diagnosis._normal_mixture import Mixture, best_cuts, fit_mixture
from skgof._gof.diagnosis._tails import are_few
from skgof._numerics._pairwise import squared_radii
from skgof._utils._messages import listing, named
from skgof._utils._types import Array

_MOST_CLUSTERS = 6
_APART = 2.8
"""In standard deviations. Nearer than this, two normal laws leave hardly any gap."""


def _kurtosis_axes(rows: Array) -> Array:
    return np.asarray(np.linalg.eigh(rows.T * np.minimum(squared_radii(rows), 1e3) @ rows)[1])


def _split(values: Array) -> tuple[float, Array]:
    """The likeliest cut of some rows in two, among those across promising directions."""
    rows, p = moments(values).standardize(values), values.shape[1]
    scaled = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-150)
    components = scaled @ np.linalg.eigh(scaled.T @ scaled)[1][:, -3:]
    scores = np.c_[scaled, components, rows @ _kurtosis_axes(rows)[:, [0, -1]]]
    scores = np.c_[scores, rows @ (rows.T @ squared_radii(rows))]
    # A bounded contrast turns each direction towards two equal lumps, and a cut to any two.
    turned = scores / np.maximum(scores.std(axis=0), 1e-150)
    for _ in range(8 * (p > 1)):
        slopes = np.tanh(1.5 * turned)
        axes = rows.T @ (slopes - 1.5 * (1 - slopes**2).mean(axis=0) * turned * 0.9)
        turned = rows @ (axes / np.maximum(np.linalg.norm(axes, axis=0), 1e-150))
    scores = np.c_[scores, turned]
    for _ in range(3):
        scores = rows @ (rows.T @ (scores > best_cuts(scores)[1]))
    gains, cuts = best_cuts(scores)
    best = int(gains.argmax())
    return len(rows) * float(gains[best]), scores[:, best] > cuts[best]


def _net(sample: Sample, mixture: Mixture, rows: Array) -> float:
    """The mixture's gain. It was fitted to ``rows``: all the whitened ones, or a plane of them."""
    n, p = sample.values.shape
    plain = np.linalg.slogdet(moments(sample.values).whitener)[1] * n
    plain -= n * (p - rows.shape[1]) * (1 + math.log(2 * math.pi)) / 2
    count = mixture.n_parameters + (p - rows.shape[1])
    return sample.gain(mixture.log_likelihood + plain, count)


def _best_of_both(sample: Sample, labels: Array) -> Mixture:
    """With one covariance for all the components, or with one for each."""
    rows = sample.whitened
    found = [fit_mixture(rows, labels, tied=tied) for tied in (True, False)]
    return max(found, key=lambda mixture: _net(sample, mixture, rows))


def grown_mixtures(sample: Sample) -> list[Mixture]:
    """With two components, and more while that helps, each time by cutting one in two."""
    (n, p), found = sample.values.shape, list[Mixture]()
    labels, gains = np.zeros(n, dtype=np.intp), [0.0]
    for count in range(1, _MOST_CLUSTERS):
        members = [np.flatnonzero(labels == k) for k in np.unique(labels)]
        splits = [(*_split(sample.values[m]), m) for m in members if len(m) > 2 * p + 8]
        if not splits or (count > 2 and gains[-1] <= max(gains[:-1])):
            break
        _, side, member = max(splits, key=lambda split: split[0] / len(split[2]))
        labels = labels.copy()
        labels[member[side]] = labels.max() + 1
        found.append(_best_of_both(sample, labels))
        labels = found[-1].labels
        gains.append(_net(sample, found[-1], sample.whitened))
    return found


def _are_apart(rows: Array, mixture: Mixture, a: int, b: int) -> bool:
    """Whether two components are far from each other, and the rows thin out between them."""
    gap = mixture.means[b] - mixture.means[a]
    axis = np.linalg.solve((mixture.covariances[a] + mixture.covariances[b]) / 2, gap)
    if gap @ axis < _APART**2:
        return False
    indices = (rows[np.isin(mixture.labels, [a, b])] - mixture.means[a]) @ axis / (gap @ axis)
    counts = (np.abs(indices[:, None] - np.linspace(0, 1, 9)) < 1 / 6).sum(axis=0)
    return bool(counts[2:-2].min() < 0.75 * min(counts[:2].max(), counts[-2:].max()))


def _groups(sample: Sample, mixture: Mixture) -> Array | None:
    """Each row's cluster, once components that touch are joined, if two are more than a few."""
    count = len(mixture.means)
    touch = np.zeros((count, count), dtype=bool)
    for a, b in itertools.combinations(np.unique(mixture.labels), 2):
        touch[a, b] = not _are_apart(sample.whitened, mixture, a, b)
    groups = connected_components(touch, directed=False)[1][mixture.labels]
    return np.asarray(groups) if _are_many(np.bincount(groups)).sum() > 1 else None


def _are_many(sizes: Array) -> Array:
    return np.array([3 * size > sizes.max() or not are_few(size, sizes.sum()) for size in sizes])


def clusters(sample: Sample, mixtures: list[Mixture], centre: Array) -> CandidateModel | None:
    """The mended rows are gathered at the cluster that is nearest to ``centre``."""
    rows, values = sample.whitened, sample.values
    joined = (_groups(sample, mixture) for mixture in mixtures)
    candidates = [_best_of_both(sample, groups) for groups in joined if groups is not None]
    candidates = [each for each in candidates if _groups(sample, each) is not None]
    if not candidates:
        return None
    best = max(candidates, key=lambda mixture: _net(sample, mixture, rows))
    _, labels, sizes = np.unique(best.labels, return_inverse=True, return_counts=True)
    means = np.array([values[labels == k].mean(axis=0) for k in range(len(sizes))])
    nearest = means[np.argmin(squared_radii((means - centre) / values.std(axis=0)))]
    mended = replace(sample, values=values - means[labels] + nearest)
    gain = _net(sample, best, rows)
    if is_regular := np.linalg.eigvalsh(best.covariances).min() > 0.004:
        within = mended.log_likelihood + sizes @ np.log(sizes / len(rows))  # for a heavy family
        gain = max(gain, sample.gain(float(within), (len(sizes) - 1) * (1 + values.shape[1])))
    if not (is_many := _are_many(sizes)).all():  # what a few stray rows gain is not the clusters'
        gain -= max(
            _net(sample, _best_of_both(sample, np.where(is_many[labels], -1, labels)), rows), 0
        )
    shares = means[labels].var(axis=0) / values.var(axis=0)
    columns = [sample.labels[j] for j in np.argsort(-shares)[:3] if shares[j] > shares.max() / 2]
    counts = sorted(np.round(sizes[is_many] * sample.n_whole / len(rows)).astype(int).tolist())[
        ::-1
    ]
    where = f", which differ most in {named('column', columns)}" if values.shape[1] > 1 else ""
    advice = cluster_advice(counts, where)
    details = {"cluster_sizes": counts, "columns": columns}
    return CandidateModel("clusters", gain, advice, details, mended if is_regular else None)


def cluster_advice(sizes: list[int], where: str) -> str:
    return (
        f"The rows form {len(sizes)} clusters, of about {listing(sizes)} rows{where}. Find the "
        "variable that separates them and use check_groups, or test a GaussianMixture with "
        "DistributionGoF."
    )


def any_shape(sample: Sample, mixtures: list[Mixture]) -> CandidateModel:
    """The best mixture of any kind, in all the columns or in a plane."""
    rows, p = sample.whitened, sample.values.shape[1]
    found = [(_net(sample, mixture, rows), list[int]()) for mixture in mixtures]
    if p > 1:
        squares = np.minimum(np.square(rows), 9)
        tied = np.abs(np.corrcoef(squares.T)) - 2 * np.eye(p)
        pair = [int(j) for j in np.unravel_index(tied.argmax(), tied.shape)]
        axes = _kurtosis_axes(rows)
        planes = [(rows[:, pair], pair), (rows @ axes[:, -2:], []), (rows @ axes[:, :2], [])]
        for plane, columns in planes[: 1 if p == 2 else 3]:
            x, y = plane.T
            for labels in (x * y > 0, np.abs(x) > np.abs(y)):  # two arms of a cross
                mixture = fit_mixture(plane, labels, tied=False)
                found.append((_net(sample, mixture, plane), columns))
    gain, columns = max(found, default=(-math.inf, []))
    names = [sample.labels[j] for j in columns]
    advice = (
        f"The contours{(f' of {listing(names)}' if names else '')} are not ellipses, and no simple "
        "candidate model helps. Look for overlapping groups, a bound or a heap of equal values "
        "in the plots, or test a GaussianMixture with DistributionGoF."
    )
    return CandidateModel("shape", gain, advice, {"columns": names} if names else {})
