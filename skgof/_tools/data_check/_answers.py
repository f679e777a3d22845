"""The answers to "Why?" and "What instead?", in words."""

import numpy as np
from scipy import stats

from skgof._data._rows import Rows
from skgof._gof.null._observed import ObservedRows
from skgof._gof.results._diagnosis import Diagnosis
from skgof._numerics._pairwise import squared_radii
from skgof._tools.data_check._alternatives import Alternatives, Passed
from skgof._tools.tables._all_families import BORDERLINE_PVALUE
from skgof._utils._messages import counted, listing, named, pvalue_phrase, quoted, rounded
from skgof._utils._types import Array

_GROSS_DISTANCE = 6.0
"""A row so far out, by a robust distance, is named even if the test passes. By judgement."""

_FREE_METHODS = "ranks, permutation tests or a bootstrap"
_WHAT_SERVES = {
    "outliers": "Check the outliers. If they are right, use ranks, medians or a robust fit.",
    "heavy tails": "Use ranks, medians or a robust fit.",
    "clusters": "Find the variable that separates the clusters, and pass it as by=.",
}
"""By cause, what to use where nothing that was tried fits."""

_OF_SPELLS = (
    "Calm and wild spells can make such tails: try dependence='volatility', with family='t'."
)

_CLEAR_SKEWNESS = 0.8
_CLIPPED_SHARE = 0.005
_FEWEST_SKEWED_ROWS = 100
"""A column of so many rows has a long tail if its skewness is over the first, once this share of
the values at each end is moved in. By judgement."""

_FAR_NEARER = 0.5
"""A rejected family is an approximation if it has this share of the effect size. By judgement."""


def cause_in_words(diagnosis: Diagnosis) -> str:
    """What is wrong. Any other family that the diagnosis suggests is tried, and told of later."""
    details = diagnosis.details
    if diagnosis.cause == "heavy tails" and "nu" in details and not diagnosis._is_copula:
        return (
            f"Rows lie as far out as those of a t with about {details['nu']:g} degrees of freedom."
        )
    if diagnosis.cause == "heavy tails" and diagnosis._is_copula:
        fact = "Extreme values come together more often than this copula allows"
        pairs = details.get("pairs")
        return f"{fact}, most clearly in {named('pair', pairs)}." if pairs else f"{fact}."
    if diagnosis.cause in ("heavy tails", "light tails") and "columns" in details:
        where = named("column", details["columns"])
        if diagnosis.cause == "light tails":
            return f"The values of {where} stop short, as bounded or evenly spread ones do."
        return f"The values of {where} lie far out more often than the family allows."
    if diagnosis.cause == "light tails" and "N" in details:
        return "Rows lie far out less often than the family allows."
    if diagnosis.cause == "clusters" and "cluster_sizes" in details:
        sizes = f"The rows form clusters of about {listing(details['cluster_sizes'])} rows"
        columns = details.get("columns") if len(diagnosis.column_pvalues) > 1 else None
        return f"{sizes}, which differ most in {listing(columns)}." if columns else f"{sizes}."
    if diagnosis.cause == "outliers" and len(details.get("rows", ())) == len(diagnosis.outliers):
        labels = diagnosis.outlier_labels or diagnosis.outliers.tolist()
        return f"The fit is spoilt by {named('row', labels)}." if len(labels) > 1 else ""
    return diagnosis._main_advice()


def long_tails(diagnosis: Diagnosis, rows: Rows) -> str:
    """A sentence on clearly skewed columns, if the cause is about both tails alike."""
    is_plain = diagnosis.cause == "heavy tails" and not diagnosis._is_copula
    if not is_plain or len(rows.values) < _FEWEST_SKEWED_ROWS:
        return ""
    ends = np.nanquantile(rows.values, [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE], axis=0)
    skewness = stats.skew(rows.values.clip(*ends), nan_policy="omit")
    sides = {"lower": skewness < -_CLEAR_SKEWNESS, "upper": skewness > _CLEAR_SKEWNESS}
    return " ".join(
        f"The {side} tail is the long one in {named('column', rows.column_labels(is_long), 3)}."
        for side, is_long in sides.items()
        if is_long.any()
    )


def farthest_row(diagnosis: Diagnosis, rows: Rows, data: ObservedRows) -> str:
    """A sentence on the worst outlier, since one mistyped value can make most of a misfit."""
    outliers = diagnosis.outliers
    if diagnosis.distances is None or len(outliers) == 0 or diagnosis._is_copula:
        return ""
    distances = diagnosis.distances[outliers]
    if diagnosis.cause is None and distances.max() < _GROSS_DISTANCE:
        return ""
    if data.setup.offers.joint_shape and data.rows.is_drawn is None:  # as the Q-Q plot has them
        distances = data.rows.in_all(squared_radii(data.standardized))[outliers]
    worst = int(np.argmax(distances))
    label = quoted((diagnosis.outlier_labels or outliers.tolist())[worst])
    row = rows.values[rows.positions(slice(None)) == outliers[worst]][0]
    column, median = _most_unusual_column(row, rows.values)
    value = f"{rounded(row[column])} in {rows.column_labels()[column]!r}"
    subject = f"Row {label} is an outlier"
    if len(outliers) > 1 and diagnosis.cause == "outliers":
        subject = f"Row {label} is the farthest"
    elif len(outliers) > 1:
        subject = f"Of {counted(len(outliers), 'outlier')}, row {label} is the farthest"
    return f"{subject}, with {value} (median {rounded(median)})."


def _most_unusual_column(row: Array, values: Array) -> tuple[int, float]:
    """The position of the column in which a row is farthest out, and that column's median."""
    medians = np.nanmedian(values, axis=0)
    scales = np.nanmean(np.abs(values - medians), axis=0)
    column = int(np.nanargmax(np.abs(row - medians) / np.where(scales > 0, scales, 1)))
    return column, float(medians[column])


def what_instead(
    tried: Alternatives, diagnosis: Diagnosis, *, can_transform: bool, dependence: object
) -> str:
    """Say what was tried and passed, or else what will serve."""
    if tried.classes is not None:
        evidence = _evidence(tried.classes, tried)
        return f"Use by={tried.classes.label!r}: within its classes, the test passes {evidence}."
    if tried.family is not None:
        family = f"family={tried.family.label!r}"
        if tried.family.label == "box-cox" and diagnosis.cause != "asymmetry":
            family += ", a power transform that draws the far values in"
        if tried.family.label == "mixture" and diagnosis.cause != "clusters":
            family += ", whose normal components can take that shape"
        advice = f"Use {family}: it passes {_evidence(tried.family, tried)}."
        if tried.separates_clearly:
            advice += f" Known classes separate the rows, so consider by={tried.separating!r} too."
        advice = f"{advice} {tried.comparison}".strip()
        return f"Check the outliers first. {advice}" if diagnosis.cause == "outliers" else advice
    has_spells = "volatility" in diagnosis._findings and dependence != "volatility"
    advice = _nearest_advice(tried, diagnosis)
    if has_spells and diagnosis.cause in ("heavy tails", "outliers"):
        advice = _OF_SPELLS
    if diagnosis.cause != "outliers" and (approximation := _approximation(tried)):
        return f"{approximation} {advice}".strip()
    return " ".join([*_rejected_too(tried), advice or _general_advice(diagnosis, can_transform)])


def _evidence(passed: Passed, tried: Alternatives) -> str:
    phrase = pvalue_phrase(passed.pvalue, floor=0, digits=2)
    if passed.pvalue <= BORDERLINE_PVALUE:
        phrase += ", which is borderline"
    if tried.n_rows is None:
        return f"({phrase})"
    return f"on {tried.n_rows:,} of the rows ({phrase})"


def _approximation(tried: Alternatives) -> str:
    """A sentence on a family that is rejected too, if it is far nearer than the headline's."""
    if tried.families is None or len(tried.families) < 2:
        return ""
    *others, headline = tried.families
    sizes = {label: result.effect_size for label, result in tried.families.items()}
    nearest = min(others, key=sizes.__getitem__)
    if sizes[nearest] >= _FAR_NEARER * sizes[headline]:
        return ""
    return (
        f"As an approximation, use family={nearest!r}: it is rejected too, but its effect size is "
        f"{sizes[nearest]:.2g} against {sizes[headline]:.2g}."
    )


def _rejected_too(tried: Alternatives) -> list[str]:
    if tried.families is None:
        return list(tried.remarks)
    *others, _ = tried.families  # the last is the family of the headline
    if not others:
        return ["No other family can be fitted."]
    if len(others) == 1:
        return [f"The likeliest other family, {others[0]!r}, is rejected too."]
    return [f"The likeliest other families, {listing(others)}, are rejected too."]


def _nearest_advice(tried: Alternatives, diagnosis: Diagnosis) -> str:
    """A sentence on the copula if that passed, or on classes that explain much."""
    has_clusters = tried.separating is not None and diagnosis.cause == "clusters"
    if tried.copula is not None and diagnosis.cause != "outliers" and not has_clusters:
        return (
            f"The normal copula passes {_evidence(tried.copula, tried)}, so use each column's "
            "ranks or normal scores."
        )
    if tried.is_untried and (has_clusters or tried.separates_clearly):
        return f"Column {tried.separating!r} separates the rows of that class, so add it to by=."
    if has_clusters or tried.separates_clearly:
        return (
            f"The classes in {tried.separating!r} differ much. Start with "
            f"by={tried.separating!r}, though that is not enough."
        )
    return ""


def _general_advice(diagnosis: Diagnosis, can_transform: bool) -> str:
    if diagnosis._is_copula:
        return "Use rank correlations, with permutation tests or a bootstrap."
    if can_transform and diagnosis.transformer is not None and diagnosis.cause == "asymmetry":
        return f"Transform as above for an approximate fit, or use {_FREE_METHODS}."
    return _WHAT_SERVES.get(diagnosis.cause or "", f"Use {_FREE_METHODS}.")
