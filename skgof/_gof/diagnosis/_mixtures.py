"""Mixtures as candidate models: separate clusters, or overlapping parts for any other shape."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._ellipse import fit_moments
from skgof._gof.diagnosis._normal_mixture import Mixture, best_split, fit_mixture, kurtosis_axes
from skgof._gof.diagnosis._sample import MOST_BLAMED_COLUMNS, Sample
from skgof._gof.diagnosis._tails import are_few
from skgof._numerics._pairwise import squared_radii
from skgof._utils._messages import listing, named
from skgof._utils._types import Array

_MOST_COMPONENTS = 6
"""The most components of a mixture, and so the most clusters. By judgement."""

_N_CUTS_ALWAYS_TRIED = 2
"""The number of cuts that are made whether or not the one before helped. By judgement."""

_SPARE_ROWS_TO_CUT = 8
"""A component is cut only if it has more rows than this, beyond two a column. By judgement."""

_APART = 2.8
"""The least distance between clusters, in standard deviations. Nearer than this, two normal
distributions leave hardly any gap. By judgement."""

_N_WINDOWS = 9
"""The number of evenly spaced windows in which rows are counted, from one component's mean to
another's. The two at each end stand for the component there. By judgement."""

_WINDOW_REACH = 1 / 6
"""The half-width of a window, as a share of the distance between the means. By judgement."""

_THINNED_SHARE = 0.75
"""Rows thin out if a window between has under this share of the lesser end's. By judgement."""

_MOST_SIZE_RATIO = 3
"""A group is a cluster, however few its rows, if the largest has less than so many times as many.
By judgement."""

_LEAST_REGULAR_VARIANCE = 0.004
"""A component with no more than this share of the whole variance in some direction has collapsed
onto tied values. It is twice the mixture's ridge. By judgement."""

_MOST_SQUARE = 9
"""The cap on a whitened value's square, where squares are correlated. By judgement."""


def grow_mixtures(sample: Sample) -> list[Mixture]:
    """Fit a mixture of two components, and of more while that helps, by cutting one at a time."""
    mixtures = []
    gains = [0.0]  # that of one component
    labels = np.zeros(len(sample.values), dtype=np.intp)
    for n_cuts in range(_MOST_COMPONENTS - 1):
        if n_cuts >= _N_CUTS_ALWAYS_TRIED and gains[-1] <= max(gains[:-1]):
            break
        start = _cut_one_component(sample.values, labels)
        if start is None:
            break
        mixture = _fit_tied_or_not(sample, start)
        mixtures.append(mixture)
        gains.append(_mixture_gain(sample, mixture))
        labels = mixture.labels
    return mixtures


def _cut_one_component(values: Array, labels: Array) -> Array | None:
    """Return new labels after the cut that gains most for each row, or None if all are small."""
    most_uncut_rows = 2 * values.shape[1] + _SPARE_ROWS_TO_CUT
    components = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    components = [members for members in components if len(members) > most_uncut_rows]
    if not components:
        return None
    splits = [best_split(values[members]) for members in components]
    best = max(range(len(splits)), key=lambda k: splits[k].gain / len(components[k]))
    moved_rows = components[best][splits[best].is_above]
    new_labels = labels.copy()
    new_labels[moved_rows] = labels.max() + 1
    return new_labels


def _fit_tied_or_not(sample: Sample, labels: Array) -> Mixture:
    """Fit one covariance for all the components, and one for each, and return the better fit."""
    mixtures = [fit_mixture(sample.whitened, labels, tied=tied) for tied in (True, False)]
    return max(mixtures, key=lambda mixture: _mixture_gain(sample, mixture))


def _mixture_gain(sample: Sample, mixture: Mixture) -> float:
    """Return the gain of a mixture that was fitted to the whitened rows, or to a plane of them.

    The directions outside a plane count as standard normal, and cost a parameter each.
    """
    n_rows, n_columns = sample.values.shape
    n_outside = n_columns - mixture.means.shape[1]
    log_jacobian = fit_moments(sample.values).log_jacobian() * n_rows
    entropy_outside = n_rows * n_outside * (1 + math.log(2 * math.pi)) / 2
    log_likelihood = mixture.log_likelihood + (log_jacobian - entropy_outside)
    return sample.gain(log_likelihood, n_parameters=mixture.n_parameters + n_outside)


def clusters(sample: Sample, mixtures: list[Mixture], centre: Array) -> CandidateModel | None:
    """Offer clusters with gaps between them, if any of the ``mixtures`` shows some.

    The fix gathers all the rows at the cluster that is nearest to ``centre``.
    """
    mixture = _best_separated_mixture(sample, mixtures)
    if mixture is None:
        return None
    values = sample.values
    n_rows, n_columns = values.shape
    _, labels, sizes = np.unique(mixture.labels, return_inverse=True, return_counts=True)
    means = np.array([values[labels == label].mean(axis=0) for label in range(len(sizes))])
    is_cluster = _are_clusters(sizes)

    gain = _mixture_gain(sample, mixture)
    gathered = None
    if np.linalg.eigvalsh(mixture.covariances).min() > _LEAST_REGULAR_VARIANCE:
        nearest = np.argmin(squared_radii((means - centre) / values.std(axis=0)))
        gathered = replace(sample, values=values - means[labels] + means[nearest])
        # Clusters of a heavy family are likelier under that family than as normal components.
        log_likelihood = gathered.log_likelihood + sizes @ np.log(sizes / n_rows)
        n_parameters = (len(sizes) - 1) * (1 + n_columns)
        gain = max(gain, sample.gain(float(log_likelihood), n_parameters))
    if not is_cluster.all():
        # What a few stray rows gain, with all the clusters as one, is not the clusters' gain.
        strays_only = _fit_tied_or_not(sample, np.where(is_cluster[labels], -1, labels))
        gain -= max(_mixture_gain(sample, strays_only), 0)

    columns = _separating_columns(sample, cluster_means=means[labels])
    whole_sizes = np.round(sizes[is_cluster] * sample.n_whole / n_rows).astype(int)
    cluster_sizes = sorted(whole_sizes.tolist(), reverse=True)
    where = f", which differ most in {named('column', columns)}" if n_columns > 1 else ""
    return CandidateModel(
        "clusters",
        gain,
        advice=cluster_advice(cluster_sizes, where),
        details={"cluster_sizes": cluster_sizes, "columns": columns},
        after_fix=gathered,
    )


def cluster_advice(sizes: list[int], where: str) -> str:
    """Word the advice for clusters. ``where`` is a phrase that follows their sizes, or is empty."""
    return (
        f"The rows form {len(sizes)} clusters, of about {listing(sizes)} rows{where}. Find the "
        "variable that separates them and use check_groups, or test a GaussianMixture with "
        "DistributionGoF."
    )


def _best_separated_mixture(sample: Sample, mixtures: list[Mixture]) -> Mixture | None:
    """Refit each mixture with touching components joined, and return the best that stays apart."""
    separated = []
    for mixture in mixtures:
        groups = _separate_groups(sample, mixture)
        if groups is None:
            continue
        refitted = _fit_tied_or_not(sample, groups)
        if _separate_groups(sample, refitted) is not None:
            separated.append(refitted)
    return max(separated, key=lambda mixture: _mixture_gain(sample, mixture), default=None)


def _separate_groups(sample: Sample, mixture: Mixture) -> Array | None:
    """Return each row's group once touching components are joined, or None without two clusters."""
    n_components = len(mixture.means)
    touches = np.zeros((n_components, n_components), dtype=bool)
    for first, second in itertools.combinations(np.unique(mixture.labels), 2):
        touches[first, second] = not _are_apart(sample.whitened, mixture, first, second)
    _, group_of_component = connected_components(touches, directed=False)
    groups = group_of_component[mixture.labels]
    n_clusters = _are_clusters(np.bincount(groups)).sum()
    return groups if n_clusters > 1 else None


def _are_apart(whitened: Array, mixture: Mixture, first: int, second: int) -> bool:
    """Say whether two components are far from each other, and the rows thin out between them."""
    gap = mixture.means[second] - mixture.means[first]
    mean_covariance = (mixture.covariances[first] + mixture.covariances[second]) / 2
    discriminant = np.linalg.solve(mean_covariance, gap)
    squared_distance = gap @ discriminant
    if squared_distance < _APART**2:
        return False
    members = whitened[np.isin(mixture.labels, [first, second])]
    # A row's place is 0 at the first mean, and 1 at the second.
    places = (members - mixture.means[first]) @ discriminant / squared_distance
    windows = np.linspace(0, 1, _N_WINDOWS)
    counts = (np.abs(places[:, None] - windows) < _WINDOW_REACH).sum(axis=0)
    lesser_peak = min(counts[:2].max(), counts[-2:].max())
    valley = counts[2:-2].min()
    return bool(valley < _THINNED_SHARE * lesser_peak)


def _are_clusters(sizes: Array) -> Array:
    """Say, for groups of these sizes, whether each is a cluster and not a few stray rows."""
    is_near_largest = _MOST_SIZE_RATIO * sizes > sizes.max()
    is_few = np.array([are_few(size, sizes.sum()) for size in sizes])
    return is_near_largest | ~is_few


def _separating_columns(sample: Sample, cluster_means: Array) -> list[Hashable]:
    """Name the columns of whose variance the mean of each row's cluster explains the most."""
    explained = cluster_means.var(axis=0) / sample.values.var(axis=0)
    leading = np.argsort(-explained)[:MOST_BLAMED_COLUMNS]
    return [sample.labels[column] for column in leading if explained[column] > explained.max() / 2]


class _Shape(NamedTuple):
    """What one mixture gains. Shapes compare by their gain first."""

    gain: float
    columns: list[int]
    """The two columns that it was fitted to, or none if it was not fitted to a pair of them."""


def any_shape(sample: Sample, mixtures: list[Mixture]) -> CandidateModel:
    """Offer the best mixture of any kind: one of the ``mixtures``, or a cross in some plane."""
    shapes = [_Shape(_mixture_gain(sample, mixture), columns=[]) for mixture in mixtures]
    if sample.values.shape[1] > 1:
        shapes += _crosses(sample)
    best = max(shapes, default=_Shape(-math.inf, columns=[]))
    labels = [sample.labels[column] for column in best.columns]
    contours = f"contours of {listing(labels)}" if labels else "contours"
    advice = (
        f"The {contours} are not ellipses, and no simple candidate model helps. Look for "
        "overlapping groups, a bound or a heap of equal values in the plots, or test a "
        "GaussianMixture with DistributionGoF."
    )
    details = {"columns": labels} if labels else {}
    return CandidateModel("shape", best.gain, advice, details)


def _crosses(sample: Sample) -> list[_Shape]:
    """Fit crosses to the most dependent pair of columns, and to the planes of extreme kurtosis."""
    whitened = sample.whitened
    n_columns = whitened.shape[1]
    squares = np.minimum(np.square(whitened), _MOST_SQUARE)
    # Lowering the diagonal keeps a column from being paired with itself.
    dependence = np.abs(np.corrcoef(squares.T)) - 2 * np.eye(n_columns)
    pair = [int(column) for column in np.unravel_index(dependence.argmax(), dependence.shape)]
    shapes = [_Shape(gain, pair) for gain in _cross_gains(sample, whitened[:, pair])]
    if n_columns > 2:
        axes = kurtosis_axes(whitened)
        for plane in (whitened @ axes[:, -2:], whitened @ axes[:, :2]):
            shapes += [_Shape(gain, columns=[]) for gain in _cross_gains(sample, plane)]
    return shapes


def _cross_gains(sample: Sample, plane: Array) -> list[float]:
    """Return the gains of two arms that start along the plane's diagonals, and along its axes."""
    across, up = plane.T
    along_diagonals = across * up > 0
    along_axes = np.abs(across) > np.abs(up)
    return [
        _mixture_gain(sample, fit_mixture(plane, arms, tied=False))
        for arms in (along_diagonals, along_axes)
    ]
