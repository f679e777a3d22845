"""The changes that suit a working model, each of which every library can express."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import stats

from skgof._data._order import rank_scores
from skgof._models._designs import spans_constant
from skgof._models.advice._indexed import IndexedModel
from skgof._models.advice._working import (
    AdditiveModel,
    CountModel,
    MixedModel,
    Transform,
    WorkingModel,
)
from skgof._models.checks._predictors import POOLED, Predictor
from skgof._models.distributions._groups import Grouped
from skgof._utils._types import Array

Form = Literal[
    "", "square", "logarithm", "log1p", "above least", "spline", "levels", "line", "product", "gaps"
]

_MOST_INPUTS = 30
"""The inputs that are tried: those that follow the prediction most closely. By judgement."""
_MOST_LEVELS = 8
"""A category with more has no interactions or spreads of its own. By judgement."""
_FEW_VALUES = 5
"""A number with no more values than this gets a term for each, and no spline. By judgement."""
_LEAST_MASS = 0.1
"""An input with this share of its rows at its least value may differ there in kind, as no dose
does from a small one. By judgement."""
_CLEAR_SKEW = 1
"""An input with zeros and more skewness than this tries the logarithm of 1 plus. By convention."""
_KNOTS = (0.25, 0.5, 0.75)
"""The quantiles at which a linear spline bends. It has no wild ends, unlike a cubic one."""
_FEWEST_GAPS = 5
_USED = 0.3
"""An input counts as one of the model's if its design explains this share of it. Others may have
been left out on purpose, as a leak is. By judgement."""
_FEWEST_VALUES_TO_TRANSFORM = 10
_LARGEST_HEAP = 0.2
"""A density cannot compare transforms of a target with few values, or a large heap. By
judgement."""
_IN_DESIGN = 1e-6

# NumPy's reciprocal of a whole number is 0, and its square can overflow.
_OF_POSITIVE = (
    Transform("logarithm", np.log, np.reciprocal, "np.log({})", "np.log", "np.exp"),
    Transform(
        "square root", np.sqrt, lambda y: 0.5 / np.sqrt(y), "np.sqrt({})", "np.sqrt", "np.square"
    ),
    Transform(
        "reciprocal",
        np.reciprocal,
        lambda y: y**-2,
        "1 / {}",
        "partial(np.divide, 1)",
        "np.reciprocal",
        is_obscure=True,
    ),
    Transform(
        "square",
        np.square,
        lambda y: 2 * y,
        "{} ** 2.0",
        "partial(np.square, dtype=float)",
        "np.sqrt",
        is_obscure=True,
    ),
)
_WITH_ZEROS = (
    Transform(
        "logarithm of 1 plus",
        np.log1p,
        lambda y: 1 / (1 + y),
        "np.log1p({})",
        "np.log1p",
        "np.expm1",
    ),
)


@dataclass(frozen=True)
class Change:
    kind: str
    """As a step of an `Improvement` calls it."""
    apply: Callable[[WorkingModel], WorkingModel]
    inputs: tuple[Predictor, ...] = ()
    form: Form = ""
    terms: Callable[[], Array] | None = None
    """Makes the columns that it adds to the design, if that is all that it does."""
    lines: tuple[Predictor, ...] = ()
    """Inputs that the design lacks as they are, and that come in with their square or product."""
    transform: Transform | None = None


def changes_of(model: WorkingModel, inputs: list[Predictor]) -> Iterator[Change]:
    """Yield every change that suits the model."""
    if not spans_constant(model.design):
        yield _of_terms("intercept", partial(np.ones, (len(model.y), 1)))
    inputs = _usable(model, inputs)
    lacking = [x for x in inputs if not x.levels and _explained(model, filled(x)) < 1 - _IN_DESIGN]
    for predictor in inputs:
        yield from _curves(predictor, lines=_among((predictor,), lacking))
    for pair in combinations(inputs, 2):
        lines = _among(pair, lacking)
        yield _of_terms("interaction", partial(_products, pair, lines), pair, "product", lines)
    if isinstance(model, CountModel):
        yield from _of_counts(model)
    if isinstance(model, IndexedModel) and model.extension is not None:
        yield Change(model.extension.kind, _extended)
    if isinstance(model, MixedModel):
        yield from _random_slopes(model, inputs)
    elif isinstance(model, AdditiveModel):
        yield from _of_errors(model, inputs)
    if isinstance(model, AdditiveModel):
        yield from _transforms(model)


def filled(predictor: Predictor) -> Array:
    """Return an input's values, with the median in its gaps."""
    return np.nan_to_num(predictor.values, nan=np.nanmedian(predictor.values))


def has_gaps(predictor: Predictor) -> bool:
    return bool(np.isnan(predictor.values).any())


def knots_of(predictor: Predictor) -> list[float]:
    """Return the bends of an input's spline, rounded for the code that shows them."""
    values = filled(predictor)
    decimals = 2 - int(np.floor(np.log10(values.std())))
    knots = np.unique(np.round(np.quantile(values, _KNOTS), decimals))
    return knots[(values.min() < knots) & (knots < values.max())].tolist()


def spread_columns(predictor: Predictor, form: Form) -> Array:
    if form == "levels":
        return _indicators(predictor)
    return (np.log(predictor.values) if form == "logarithm" else predictor.values)[:, None]


def _usable(model: WorkingModel, inputs: list[Predictor]) -> list[Predictor]:
    """Return the model's own inputs that code can name and use, the likeliest first."""

    def is_usable(predictor: Predictor) -> bool:
        levels = predictor.levels or []
        if predictor.is_time or len(levels) > _MOST_LEVELS or POOLED in levels:
            return False
        if np.isinf(predictor.values).any() or not isinstance(predictor.label, str | int):
            return False
        values = filled(predictor)
        return max(_explained(model, values), _explained(model, rank_scores(values))) > _USED

    def closeness(predictor: Predictor) -> float:
        values = filled(predictor)
        return float(abs((values - values.mean()) @ model.whole_fit.linear) / values.std())

    usable = list(filter(is_usable, inputs))
    if len(usable) <= _MOST_INPUTS:
        return usable
    return sorted(usable, key=closeness, reverse=True)[:_MOST_INPUTS]


def _explained(model: WorkingModel, values: Array) -> float:
    """Return the share of a column's variance that the design explains."""
    left = values - model.columns @ (model.columns.T @ values) / len(values)
    return float(1 - left.var() / values.var())


def _among(predictors: tuple[Predictor, ...], others: list[Predictor]) -> tuple[Predictor, ...]:
    return tuple(x for x in predictors if any(x is other for other in others))


def _of_terms(
    kind: str,
    terms: Callable[[], Array],
    inputs: tuple[Predictor, ...] = (),
    form: Form = "",
    lines: tuple[Predictor, ...] = (),
) -> Change:
    return Change(kind, lambda model: model.with_terms(terms()), inputs, form, terms, lines)


def _curves(predictor: Predictor, lines: tuple[Predictor, ...]) -> Iterator[Change]:
    inputs = (predictor,)
    is_gap = np.isnan(predictor.values)
    if is_gap.sum() >= _FEWEST_GAPS:
        yield _of_terms("missing indicator", lambda: 1.0 * is_gap[:, None], inputs, "gaps")
    values = filled(predictor)
    n_values = len(np.unique(values))
    if predictor.levels or n_values == 2:
        return
    if n_values <= _FEW_VALUES and not is_gap.any():
        yield _of_terms("curve", partial(_indicators, predictor), inputs, "levels", lines)
        if n_values == 3:  # every curve through three points is the same fit
            return
    yield _of_terms("curve", partial(_products, inputs * 2, lines), inputs, "square", lines)
    if values.min() > 0:
        yield _of_terms("curve", lambda: np.log(values)[:, None], inputs, "logarithm")
    elif values.min() == 0 and stats.skew(values) > _CLEAR_SKEW:
        yield _of_terms("curve", lambda: np.log1p(values)[:, None], inputs, "log1p")
    is_above = values > values.min()
    if 1 - is_above.mean() >= _LEAST_MASS:
        yield _of_terms("curve", lambda: 1.0 * is_above[:, None], inputs, "above least")
    if n_values > _FEW_VALUES and (knots := knots_of(predictor)):
        bends = np.maximum(values[:, None] - knots, 0)
        yield _of_terms("curve", lambda: np.c_[values, bends], inputs, "spline", lines)


def _indicators(predictor: Predictor) -> Array:
    return 1.0 * (predictor.values[:, None] == np.unique(predictor.values)[1:])


def _factors(predictor: Predictor) -> Array:
    if predictor.levels:
        return _indicators(predictor)
    values = filled(predictor)
    return (values - values.mean())[:, None]


def _products(pair: tuple[Predictor, ...], lines: tuple[Predictor, ...]) -> Array:
    first, second = map(_factors, pair)
    products = (first[:, :, None] * second[:, None]).reshape(len(first), -1)
    return np.column_stack([products, *map(filled, lines)])


def _changing(**fields: object) -> Callable[[WorkingModel], WorkingModel]:
    def apply(model: WorkingModel) -> WorkingModel:
        changed = replace(model, **fields)  # type: ignore[arg-type]
        return changed.with_best_covariance() if isinstance(changed, MixedModel) else changed

    return apply


def _extended(model: WorkingModel) -> WorkingModel:
    assert isinstance(model, IndexedModel)
    return model.extended()


def _of_counts(model: CountModel) -> Iterator[Change]:
    if model.alpha is not None:
        yield Change("overdispersion", _changing(alpha=None))
    if not model.is_inflated and not model.alpha and (model.y == 0).any():
        yield Change("zeros", _changing(is_inflated=True))


def _transforms(model: AdditiveModel) -> Iterator[Change]:
    _, counts = np.unique(model.y, return_counts=True)
    is_lumpy = len(counts) < _FEWEST_VALUES_TO_TRANSFORM or counts.max() > _LARGEST_HEAP * len(
        model.y
    )
    if model.transform is not None or is_lumpy or model.y.min() < 0 or np.any(model.offset):
        return
    for transform in _OF_POSITIVE if model.y.min() > 0 else _WITH_ZEROS:
        yield Change("transform target", _changing(transform=transform), transform=transform)


def _of_errors(model: AdditiveModel, inputs: list[Predictor]) -> Iterator[Change]:
    """No library fits a spread and heavy tails at once, so each excludes the other."""
    if model.has_heavy_tails:
        return
    if model.spread_design is None and np.ndim(model.weights) == 0:
        yield Change("heavy tails", _changing(has_heavy_tails=True))
    for predictor in (x for x in inputs if not has_gaps(x)):
        forms: list[Form] = ["levels"] if predictor.levels else ["line"]
        if not predictor.levels and predictor.values.min() > 0:
            forms.append("logarithm")
        for form in forms:
            columns = spread_columns(predictor, form)
            if model.spread_design is not None:
                columns = np.c_[model.spread_design, columns - columns.mean(axis=0)]
            columns = columns - columns.mean(axis=0)
            yield Change("spread", _changing(spread_design=columns), (predictor,), form)


def _random_slopes(model: MixedModel, inputs: list[Predictor]) -> Iterator[Change]:
    grouped = model.grouped
    for predictor in (x for x in inputs if not x.levels and not has_gaps(x)):
        values = predictor.values
        means = np.bincount(grouped.groups, values) / np.bincount(grouped.groups)
        varies_within = (values - means[grouped.groups]).var() > _IN_DESIGN * values.var()
        Z = np.c_[grouped.Z, values - values.mean() * spans_constant(grouped.Z)]
        if varies_within and np.linalg.matrix_rank(Z / np.linalg.norm(Z, axis=0)) == Z.shape[1]:
            apply = _changing(grouped=Grouped(Z, grouped.groups), covariance=np.eye(Z.shape[1]))
            yield Change("random slope", apply, (predictor,))
