"""Candidate models for the radii: another radial distribution, or leaving a few rows out."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats
from sklearn.base import clone

from skgof._data._rows import Rows
from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._ellipse import fit_moments, fit_student
from skgof._gof.diagnosis._sample import Sample
from skgof._gof.diagnosis._statistics import FAR_LOGIT
from skgof._hypotheses._shape import kotz_shapes
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.families import Family, Kotz, Normal, StudentT
from skgof.families._law import Law, standard_law

_FEW_SHARE = 0.105
"""The share of the rows, just over a tenth, up to which far ones are outliers. By judgement."""

_HANDFUL = 20
"""The number of far rows up to which the next, larger share applies. By judgement."""

_HANDFUL_SHARE = 0.2
"""The share of the rows up to which such a handful are outliers. By judgement."""

_MOST_NAMED_ROWS = 20
"""The most outliers that the advice names. By judgement."""

_STUDENT_STEPS = 12
"""The number of steps in which a t's degrees of freedom are estimated. By judgement."""

_NEARLY_NORMAL_NU = 60
"""The degrees of freedom from which the normal family is offered in place of a t. By judgement."""

_KOTZ_EXPONENTS = (1, 3)
"""The values of ``s`` that are tried: for a shell, and for a flat top. By judgement."""


def are_few(count: float, n_samples: int) -> bool:
    """Say whether so many rows are outliers, and not a cluster."""
    is_handful = count <= min(_HANDFUL, _HANDFUL_SHARE * n_samples)
    return is_handful or count <= _FEW_SHARE * n_samples


def other_radii(sample: Sample, tested: Family) -> CandidateModel | None:
    """Offer the likeliest of some elliptical families that the ``tested`` one does not include."""
    families = [family for family in _fitted_families(sample) if not _includes(tested, family)]
    if not families:
        return None
    n_columns = sample.law.n_features
    alternatives = [replace(sample, law=standard_law(family, n_columns)) for family in families]
    best = max(alternatives, key=lambda alternative: alternative.log_likelihood)

    family = best.law.family
    details = {}
    if isinstance(family, StudentT):
        details["nu"] = family.nu
        suggestion = f"a t with about {family.nu:g} degrees of freedom: family='t' estimates them"
    elif isinstance(family, Kotz):
        details["N"] = family.N
        suggestion = f"skgof.families.{family!r}"
    else:
        suggestion = "the normal family"
    is_heavier = _tail_length(best.law) > _tail_length(sample.law)
    how_often = "more often" if is_heavier else "less often"
    return CandidateModel(
        cause="heavy tails" if is_heavier else "light tails",
        gain=sample.gain(best.log_likelihood, n_parameters=1),
        advice=f"Rows lie far out {how_often} than the family allows. Try {suggestion}.",
        details=details,
        after_fix=best,
    )


def _fitted_families(sample: Sample) -> list[Family]:
    """Fit a t and, to light tails, Kotz distributions that match the kurtosis.

    The shapes are rounded as the advice will print them.
    """
    nu = _to_two_digits(fit_student(sample.values, nu=None, n_steps=_STUDENT_STEPS).nu)
    families: list[Family] = [StudentT(nu) if nu < _NEARLY_NORMAL_NU else Normal()]
    n_columns = sample.law.n_features
    squares = squared_radii(sample.whitened)
    normal_kurtosis = n_columns * (n_columns + 2)  # Mardia's
    if np.square(squares).mean() < normal_kurtosis:
        for exponent in _KOTZ_EXPONENTS:
            shapes = kotz_shapes(Kotz(s=exponent), squares[None], n_columns)[0]
            N = _to_two_digits(max(float(shapes[0]), 1))
            families.append(Kotz(N, exponent))
    return families


def _to_two_digits(number: float) -> float:
    return float(f"{number:.2g}")


def _includes(tested: Family, family: Family) -> bool:
    """Say whether a family is the tested one, apart from a shape that the test left free."""
    if type(family) is not type(tested):
        return False
    free_shape = {str(tested._shape): None} if tested._is_free else {}
    return clone(family).set_params(**free_shape) == tested


def _tail_length(law: Law) -> float:
    """Return the logarithm of a far quantile of the radius over its median."""
    radii = law.radius_at(np.array([0.0, FAR_LOGIT]))
    return float(np.ptp(np.log(radii)))


def without_outliers(
    sample: Sample, is_far: Array, rows: Rows, indices: Array
) -> CandidateModel | None:
    """Offer the family for most rows, and a wide normal distribution for a few far ones.

    ``is_far`` flags those in the sample, and ``indices`` places them among the tested ``rows``.
    """
    n_rows, n_columns = sample.values.shape
    n_far = int(is_far.sum())
    can_fit_bulk = n_rows - n_far >= n_columns + 2
    if n_far == 0 or not are_few(n_far, n_rows) or not can_fit_bulk:
        return None
    bulk = replace(sample, values=sample.values[~is_far], indices=sample.indices[~is_far])
    far_share = n_far / n_rows
    log_near = bulk.ellipse.log_densities(sample.values, sample.law) + math.log1p(-far_share)
    bulk_moments = fit_moments(bulk.values)
    standardized = bulk_moments.standardize(sample.values)
    log_far_weight = bulk_moments.log_jacobian() + math.log(far_share)

    def gain_with_far_rows_about(centre: Array, n_parameters: int) -> float:
        spread = math.sqrt(max(np.square(standardized[is_far] - centre).mean(), 1))
        log_far = stats.norm.logpdf(standardized, centre, spread).sum(axis=1) + log_far_weight
        return sample.gain(np.logaddexp(log_near, log_far).sum(), n_parameters)

    gain = max(
        gain_with_far_rows_about(np.zeros(n_columns), n_parameters=1),
        gain_with_far_rows_about(standardized[is_far].mean(axis=0), n_parameters=n_columns + 1),
    )
    # Rows that are merely the end of a long tail leave that tail behind them.
    remaining_tail = other_radii(bulk, tested=bulk.law.family)
    if remaining_tail is not None:
        gain -= max(remaining_tail.gain, 0)
    return replace(outlier_candidate(rows, np.sort(indices)), gain=gain, after_fix=bulk)


def outlier_candidate(rows: Rows, indices: Array) -> CandidateModel:
    """Blame some of the tested rows, without measuring a gain."""
    advice = (
        f"The fit is spoilt by {rows.name_rows(indices, _MOST_NAMED_ROWS)}, far from the rest. "
        "Check for errors of entry or a different origin, and report the analysis with and without."
    )
    details = {"rows": rows.positions(indices)}
    return CandidateModel("outliers", gain=0, advice=advice, details=details)
