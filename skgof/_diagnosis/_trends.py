"""Candidate models for a model's errors whose mean, or whose spread, depends on an input."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._inputs._predictors import Predictor
from .._numerics._order import pseudo_observations, rank_scores
from .._numerics._pairwise import squared_radii
from .._types import Array
from ._candidate import CandidateModel

_LEVEL = 1e-3
"""For all the inputs together, since a trend outranks every other cause."""
_MOST_TRIED, _MOST_PAIRED, _ROUNDS = 24, 60, 4
_LEAST_SHARE, _LEAST_RATIO = 0.03, 1.4
"""Of the variance that a signal explains, and between the largest and smallest spreads."""


def _scaled(x: Array) -> Array:
    x = np.where(np.isfinite(x), x, np.median(x[np.isfinite(x)]))
    return np.asarray(np.clip((x - x.mean()) / max(x.std(), 1e-150), -3.5, 3.5))


def _orthonormal(columns: Array) -> Array:
    left, sizes, _ = np.linalg.svd(columns - columns.mean(axis=0), full_matrices=False)
    return np.asarray(left[:, sizes > 1e-8 * max(sizes[0], 1e-150)])


@dataclass(frozen=True)
class _Term:
    """Some functions of one input, or the product of two."""

    predictors: tuple[Predictor, ...]
    basis: Array
    """Orthonormal, and orthogonal to a constant."""

    def fitted(self, y: Array) -> Array:
        return np.asarray(self.basis @ (self.basis.T @ y))


def _terms(predictor: Predictor) -> Iterator[_Term]:
    """From the stiffest to the most flexible."""
    x, n = predictor.values, len(predictor.values)
    distinct = np.unique(x)
    if predictor.levels or len(distinct) <= 5:
        yield _Term((predictor,), _orthonormal((x[:, None] == distinct).astype(float)))
        return
    shares, z = pseudo_observations(x)[:, None], _scaled(x)[:, None]
    yield _Term((predictor,), _orthonormal(shares))
    yield _Term((predictor,), _orthonormal(z ** [1, 2]))
    for count in (4, 12):
        if n >= 10 * count:
            hats = np.maximum(1 - np.abs(shares * count - np.arange(count + 1)), 0)
            yield _Term((predictor,), _orthonormal(np.c_[hats, z ** [1, 2, 3][: count // 3]]))


def _robust_score(term: _Term, errors: Array) -> Array:
    """A chi-square for each output, which an uneven spread or a few wild errors do not swell."""
    sums = term.basis.T @ errors
    variances = np.array([term.basis.T * np.square(e) @ term.basis for e in errors.T])
    scores = np.einsum("jo,ojk,ko->o", sums, np.linalg.pinv(variances), sums)
    # That saturates when a few rows carry a strong signal, but leaving rows out still shows it.
    n, kept = len(errors), np.maximum(1 - squared_radii(term.basis) - 1 / len(errors), 1e-3)
    left = np.square((errors - term.fitted(errors)) / kept[:, None]).sum(axis=0)
    shares = left / np.maximum(np.square(errors).sum(axis=0), 1e-300)
    return np.asarray(np.maximum(scores, -n * np.log(shares + 1e-300) * (shares < 0.7)))


def _rank_score(term: _Term, scores: Array) -> Array:
    return np.asarray(np.square(term.basis.T @ scores).sum(axis=0))


def _sizes(errors: Array) -> Array:
    """Normal scores of each output's absolute errors, and of their sum."""
    sizes = np.abs(errors - np.median(errors, axis=0))
    if errors.shape[1] > 1:
        sizes = np.c_[sizes, (sizes / np.maximum(sizes.mean(axis=0), 1e-150)).sum(axis=1)]
    return np.asarray(rank_scores(sizes))


def by_promise(inputs: list[Predictor], errors: Array) -> list[Predictor]:
    """The most promising first, by a line and a parabola through the errors and their sizes."""
    targets = np.c_[rank_scores(errors), _sizes(errors)]

    def promise(each: Predictor) -> float:
        if each.levels:
            return float(_rank_score(next(_terms(each)), targets).max()) - len(each.levels)
        z = _scaled(each.values)
        return float(np.square(np.array([z, _scaled(z * z)]) @ targets).max()) / len(z) - 2

    return sorted(inputs, key=promise, reverse=True)


@dataclass(frozen=True)
class _Found:
    gain: float
    term: _Term
    output: int


class Trends:
    """Finds the trends in some errors, and takes them out of `errors`.

    ``others`` are samples of errors that have the data's dependence and no trend. What they show by
    chance sets a higher bar.
    """

    def __init__(
        self, errors: Array, inputs: list[Predictor], predictions: list[Predictor], others: Array
    ) -> None:
        self.errors, self._others = errors.copy(), others
        self._n_inputs = max(len(inputs), 1)
        self._inputs = by_promise(inputs, errors) if len(inputs) > _MOST_TRIED else inputs
        self._terms = [term for each in self._inputs[:_MOST_TRIED] for term in _terms(each)]
        self._own = [term for each in predictions for term in _terms(each)]

    def _products(self, errors: Array) -> list[_Term]:
        """For each output, the likeliest interaction."""
        numbers = [each for each in self._inputs if not each.levels or len(each.levels) == 2]
        numbers, terms = numbers[:_MOST_PAIRED], []
        z = np.transpose([_scaled(each.values) for each in numbers])
        for e in errors.T if len(numbers) > 1 else ():
            scores = np.square(z.T * e @ z) / (np.square(z.T * e) @ np.square(z) + 1e-150)
            j, k = np.unravel_index(np.triu(scores, 1).argmax(), scores.shape)
            terms.append(_Term((numbers[j], numbers[k]), _orthonormal(z[:, [j]] * z[:, [k]])))
        return terms

    def _best(
        self,
        terms: list[_Term],
        score: Callable[[_Term, Array], Array],
        prepare: Callable[[Array], Array],
    ) -> _Found | None:
        """The term with the largest clear gain. An input goes before the prediction."""
        found, y = [], prepare(self.errors)
        for term in (each for each in terms if each.basis.shape[1]):
            tries = 4 * (self._n_inputs + 1) * y.shape[1]
            tries *= min(self._n_inputs, _MOST_PAIRED) ** (len(term.predictors) - 1)
            scores, bar = score(term, y), stats.chi2.isf(_LEVEL / tries, term.basis.shape[1])
            if scores.max() > bar and len(self._others):
                chance = np.mean([score(term, prepare(other)) for other in self._others])
                bar *= max(1, 1.3 * chance / term.basis.shape[1])
            weight = 0.7 if term.predictors[0].is_prediction else 1
            found.append(_Found(weight * (scores.max() - bar) / 2, term, int(scores.argmax())))
        return max((each for each in found if each.gain > 0), key=lambda f: f.gain, default=None)

    def _flexible(self, term: _Term) -> _Term:
        return term if len(term.predictors) > 1 else [*_terms(term.predictors[0])][-1]

    def signal(
        self, outputs: list[str], trusts_prediction: bool
    ) -> tuple[CandidateModel, bool] | None:
        """The candidate model, and whether it is large enough to distort the rest."""

        def centred(errors: Array) -> Array:
            return np.asarray(errors - errors.mean(axis=0))

        before, found = self.errors.var(axis=0), list[_Found]()
        if (tame := self._without_wild_rows()) and not tame._best(
            self._terms, _robust_score, centred
        ):
            return None
        for _ in range(_ROUNDS - 1 + self.errors.shape[1]):
            terms = self._terms + self._products(centred(self.errors))
            best = self._best(terms + self._own * trusts_prediction, _robust_score, centred)
            if best is None:
                break
            found.append(best)
            at = [best.output]
            self.errors[:, at] -= self._flexible(best.term).fitted(self.errors[:, at])
        if not found:
            return None
        first, *others = (each.term.predictors for each in found)
        output = found[0].output
        share = 1 - self.errors[:, output].var() / before[output]
        if len(first) > 1:
            what, remedy = f"the product of {_names(first)}", "Add that interaction"
        elif first[0].is_prediction:
            what, remedy = _names(first), "Transform the target, or add splines or interactions"
        elif first[0].levels or len(np.unique(first[0].values)) <= 5:
            what, remedy = _names(first), "Give each of its values a term, with OneHotEncoder"
        else:
            what, remedy = _names(first), "Let the model bend in it, with SplineTransformer"
        rest = tuple(
            each for group in others for each in group if all(each is not f for f in first)
        )
        advice = (
            f"The mean of the errors{outputs[output]} depends on {what}"
            + (f", and on {_names(rest)}" if rest else "")
            + f", which explains {share:.0%} of their variance. {remedy}, and diagnose again."
        )
        candidate = CandidateModel("missed signal", found[0].gain, advice, _blame(first, output))
        return candidate, share - 13 / len(self.errors) >= _LEAST_SHARE

    def _without_wild_rows(self) -> "Trends | None":
        """The same with no tilt, and 0 for a few errors that dwarf the others, if there are any."""
        tame = copy(self)
        tame.errors = self.errors.copy()
        tame._untilt()
        squares = np.square(tame.errors)
        is_wild = squares > 80 * np.median(squares, axis=0)
        if (
            is_wild.mean() > 0.05
            or ((squares * is_wild).sum(axis=0) <= squares.sum(axis=0) / 2).any()
        ):
            return None
        tame.errors[is_wild] = 0
        return tame

    def _untilt(self) -> None:
        """A few wild targets tilt a fit, and the other errors then grow towards both ends."""
        n = len(self.errors)
        numbers = [each.values for each in self._inputs if not each.levels][
            : min(n // 8, _MOST_TRIED)
        ]
        design = np.column_stack([np.ones(n), *map(_scaled, numbers)])
        for errors in self.errors.T:
            for _ in range(10):
                scale = 3 * np.median(np.abs(errors)) + 1e-9 * np.abs(errors).max() + 1e-150
                roots = (1 + np.square(errors / scale)) ** -0.5
                errors -= design @ np.linalg.lstsq(design * roots[:, None], errors * roots)[0]

    def spread(
        self, outputs: list[str], *, is_additive: bool
    ) -> tuple[CandidateModel, bool] | None:
        """As `signal`, which must come first."""
        first, p = None, self.errors.shape[1]
        self._untilt()
        for _ in range(_ROUNDS):
            if (best := self._best(self._terms + self._own, _rank_score, _sizes)) is None:
                break
            sizes = np.abs(self.errors - np.median(self.errors, axis=0))
            logs = best.term.fitted(np.log(sizes + 0.02 * sizes.mean(axis=0) + 1e-300))
            self.errors = (self.errors - self.errors.mean(axis=0)) / np.exp(logs)
            output = best.output if best.output < p else int(logs.std(axis=0).argmax())
            first = first or (best, output, logs[:, output])
        if first is None:
            return None
        best, output, logs = first
        predictor, ratio = (
            best.term.predictors[0],
            math.exp(np.ptp(np.quantile(logs, [0.05, 0.95]))),
        )
        slope = (
            0
            if predictor.levels
            else np.corrcoef(logs, pseudo_observations(predictor.values))[0, 1]
        )
        verb = "grows with" if slope > 0.8 else "shrinks with" if slope < -0.8 else "depends on"
        remedy = "Pass sample_weight in proportion to 1 / variance"
        remedy += ", or model the logarithm of a positive target" if verb == "grows with" else ""
        if not is_additive:
            remedy = "That is beyond what the laws claim, so give them a dispersion that varies"
        advice = (
            f"The spread of the errors{outputs[output]} {verb} {predictor.describe()}, by a factor "
            f"of about {ratio:.2g}. {remedy}."
        )
        candidate = CandidateModel("uneven spread", best.gain, advice, _blame((predictor,), output))
        return candidate, ratio >= _LEAST_RATIO


def _names(predictors: tuple[Predictor, ...]) -> str:
    return " and ".join(dict.fromkeys(each.describe() for each in predictors))


def _blame(predictors: tuple[Predictor, ...], output: int) -> dict[str, object]:
    return {
        "inputs": [each.label for each in predictors if not each.is_prediction],
        "output": output,
    }
