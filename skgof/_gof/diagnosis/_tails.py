"""Candidate models for the radii: another radial law, or leaving a few rows out."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats
from sklearn.base import clone

from skgof._data._rows import Rows
from skgof._gof.diagnosis._candidate import CandidateModel, Sample, fit_student, moments
from skgof._hypotheses._shape import kotz_shapes
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.families import Family, Kotz, Normal, StudentT
from skgof.families._law import Law, standard_law


def are_few(count: float, n_samples: int) -> bool:
    """Whether so many rows are outliers, and not a cluster."""
    return count <= 0.105 * n_samples or count <= min(20, 0.2 * n_samples)


def _families(sample: Sample) -> list[Family]:
    """The t, and the Kotz laws that match the kurtosis with a shell or with a flat top."""
    squares, p = squared_radii(sample.whitened), sample.law.n_features
    t = StudentT(float(f"{fit_student(sample.values, None, 12)[1]:.2g}"))
    families: list[Family] = [t if t._nu < 60 else Normal()]
    if np.square(squares).mean() < p * (p + 2):
        for s in (1, 3):
            N = float(kotz_shapes(Kotz(s=s), squares[None], p)[0][0])
            families += [Kotz(float(f"{max(N, 1):.2g}"), s)]
    return families


def _log_spread(law: Law) -> float:
    return float(np.ptp(np.log(law.radius_at(np.array([0.0, 4.6])))))


def other_radii(sample: Sample, tested: Family) -> CandidateModel | None:
    """The likeliest of some elliptical families that the ``tested`` one does not include."""

    def is_new(family: Family) -> bool:
        shapes = {str(tested._shape): None} if tested._is_free else {}
        return type(family) is not type(tested) or clone(family).set_params(**shapes) != tested

    p, families = sample.law.n_features, list(filter(is_new, _families(sample)))
    if not families:
        return None
    others = (replace(sample, law=standard_law(family, p)) for family in families)
    best = max(others, key=lambda other: other.log_likelihood)
    family, details = best.law.family, {}
    is_heavier = _log_spread(best.law) > _log_spread(sample.law)
    if isinstance(family, StudentT):
        details["nu"] = family.nu
        law = f"a t with about {family.nu:g} degrees of freedom: family='t' estimates them"
    elif isinstance(family, Kotz):
        details["N"] = family.N
        law = f"skgof.families.{family!r}"
    else:
        law = "the normal family"
    fact = "more" if is_heavier else "less"
    return CandidateModel(
        "heavy tails" if is_heavier else "light tails",
        sample.gain(best.log_likelihood, 1),
        f"Rows lie far out {fact} often than the family allows. Try {law}.",
        details,
        best,
    )


def without_outliers(
    sample: Sample, is_far: Array, rows: Rows, indices: Array
) -> CandidateModel | None:
    """The family for most rows, and a wide normal law for those that a robust fit flags.

    ``places`` are those of the flagged ones among all the tested ``rows``.
    """
    (n, p), count = sample.values.shape, int(is_far.sum())
    if not count or not are_few(count, n) or n - count < p + 2:
        return None
    bulk = replace(sample, values=sample.values[~is_far], indices=sample.indices[~is_far])
    near = bulk.ellipse.log_densities(sample.values, sample.law) + math.log1p(-count / n)
    frame = moments(bulk.values)
    framed = frame.standardize(sample.values)
    shift = np.linalg.slogdet(frame.whitener)[1] + math.log(count / n)

    def gain(centre: Array, n_parameters: int) -> float:
        spread = math.sqrt(max(np.square(framed[is_far] - centre).mean(), 1))
        far = stats.norm.logpdf(framed, centre, spread).sum(axis=1) + shift
        return sample.gain(np.logaddexp(near, far).sum(), n_parameters)

    # Rows that are merely the end of a long tail leave that tail behind them.
    tail = other_radii(bulk, bulk.law.family)
    left = max(tail.gain, 0) if tail else 0
    advice = outlier_advice(rows, np.sort(indices))
    best = max(gain(np.zeros(p), 1), gain(framed[is_far].mean(axis=0), p + 1))
    return CandidateModel(
        "outliers", best - left, advice, {"rows": rows.positions(np.sort(indices))}, bulk
    )


def outlier_advice(rows: Rows, indices: Array) -> str:
    return (
        f"The fit is spoilt by {rows.name_rows(indices, 20)}, far from the rest. Check for errors "
        "of entry or a different origin, and report the analysis with and without."
    )
