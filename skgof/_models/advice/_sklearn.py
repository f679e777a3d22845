"""Advice for an estimator: terms and transforms for a linear model, and settings for any."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skgof._data._tables import column_labels
from skgof._gof.estimators._named import StudentTGoF
from skgof._models.advice._advisor import (
    Advisor,
    Improved,
    Step,
    run,
    step_of,
    weight_factors,
    weights_text,
)
from skgof._models.advice._changes import Change, filled, has_gaps, knots_of
from skgof._models.advice._learners import (
    Edit,
    Trials,
    Tried,
    edits_of,
    first_penalty_edits,
    penalty_edits,
    transformed_target,
    weight_params,
)
from skgof._models.advice._search import Found, Search
from skgof._models.advice._working import WorkingModel
from skgof._models.checks._predictors import Predictor
from skgof._utils._types import Array

_MODULES = {
    "functools": ["partial"],
    "sklearn.compose": ["make_column_transformer"],
    "sklearn.impute": ["MissingIndicator", "SimpleImputer"],
    "sklearn.linear_model": ["HuberRegressor"],
    "sklearn.pipeline": ["make_pipeline", "make_union"],
    "sklearn.preprocessing": [
        "Binarizer",
        "FunctionTransformer",
        "OneHotEncoder",
        "PolynomialFeatures",
        "SplineTransformer",
        "StandardScaler",
    ],
}
_CLASSES = {
    "square": "PolynomialFeatures",
    "product": "PolynomialFeatures",
    "logarithm": "FunctionTransformer(np.log)",
    "log1p": "FunctionTransformer(np.log1p)",
    "above least": "Binarizer",
    "spline": "SplineTransformer(degree=1)",
    "levels": "OneHotEncoder",
    "gaps": "MissingIndicator",
}
_ONE_HOT = 'OneHotEncoder(drop="first", sparse_output=False, handle_unknown="ignore")'
_IMPUTER = 'SimpleImputer(strategy="median")'


@dataclass(frozen=True)
class EstimatorAdvisor(Advisor):
    estimator: BaseEstimator
    """Not fitted."""
    trials: Trials
    working: WorkingModel | None = None
    """Set for a linear model."""
    search: Search | None = None
    has_strong_penalty: bool = False
    """Whether the fit is far from that of the working model, which has no penalty."""
    start: str = "model"
    """The code of the estimator, from what the user passed."""

    @property
    def is_quick(self) -> bool:
        return self.working is not None and self.search is not None

    @property
    def may_skip_terms(self) -> bool:
        if self.working is None or self.search is None:
            return False
        return self.search.may_skip_terms(self.working)

    def first_step(self) -> Step | None:
        if self.working is None or self.search is None:
            return None
        if tried := self._better_penalty():
            return tried.step
        found = self.search.next_step(self.working)
        return None if found is None else self._step([found])

    def improve(self, max_steps: int) -> Improved:
        before = list(filter(None, [self._better_penalty()]))
        found = self._confirmed_steps(before, max_steps - len(before))
        after: list[Tried] = []
        # Settings are judged by the learner's own loss, which a change of the errors makes another.
        is_plain = all(step.change.terms is not None for step in found)
        while is_plain and len(before) + len(found) + len(after) < max_steps:
            estimator = self._unfitted(before, found, after)
            kinds = {step.change.kind for step in found}
            edits = [edit for edit in edits_of(estimator, self.trials) if edit.kind not in kinds]
            tried = self.trials.best(estimator, edits)
            if tried is None:
                break
            after.append(tried)

        code = self._code(before, found, after)
        code += "\n" + "\n".join(self._fit_lines(self._unfitted(before, found, after), found))
        trials = self.trials
        names = run(
            code, model=self.estimator, X=trials.X, y=trials.y, sample_weight=trials.weights
        )
        searched = [self._step(found[: place + 1]) for place in range(len(found))]
        steps = [*(x.step for x in before), *searched, *(x.step for x in after)]
        arguments = {
            "X": trials.X,
            "y": trials.y,
            "sample_weight": names.get("weights", trials.weights),
        }
        if any(step.kind == "heavy tails" for step in steps):
            arguments["gof"] = StudentTGoF()
        if self.start != "model":
            code = code.replace("clone(model)", f"clone({self.start})", 1)
        if isinstance(self.estimator, FrozenEstimator):
            code = f"from sklearn.frozen import FrozenEstimator\n{code}"
        return Improved(steps, names["improved"], code, arguments)

    def _better_penalty(self) -> Tried | None:
        if not self.has_strong_penalty:
            return None
        edits = [*penalty_edits(self.estimator), *first_penalty_edits(self.estimator)]
        return self.trials.best(self.estimator, edits)

    def _confirmed_steps(self, before: list[Tried], most: int) -> list[Found]:
        """Search the working model, and keep its terms only if they help the real estimator too."""
        if self.working is None or self.search is None:
            return []
        found = self.search.steps(self.working, most)
        of_errors = [step for step in found if step.change.terms is None]
        if len(of_errors) == len(found):
            return found
        transform = next((x.change.transform for x in found if x.change.transform), None)
        scale = np.asarray if transform is None else transform.function
        weights = self._weights(found)
        trials = replace(self.trials, weights=weights)
        losses = [
            trials.losses(self._unfitted(before, steps, []), scale) for steps in (found, of_errors)
        ]
        is_robust = any(step.change.kind == "heavy tails" for step in found)
        with_terms, without = (np.nanmean(np.sqrt(x) if is_robust else x) for x in losses)
        if with_terms < without:
            return found
        return found[: next(k for k, step in enumerate(found) if step.change.terms is not None)]

    def _weights(self, found: list[Found]) -> Array | None:
        lines = self._weight_lines(found)
        if not lines:
            return self.trials.weights
        return run("\n".join(lines), np=np, X=self.trials.X, sample_weight=self.trials.weights)[
            "weights"
        ]

    def _step(self, steps: list[Found]) -> Step:
        """Describe the last of some steps."""
        found = steps[-1]
        change = found.change
        if change.kind == "spread":
            has_own = self.trials.weights is not None
            return step_of(found, weights_text(steps, self._column_code, "sample_weight", has_own))
        if change.transform is not None:
            return step_of(found, f"TransformedTargetRegressor(func={change.transform.code})")
        by_kind = {"intercept": "fit_intercept=True", "heavy tails": "HuberRegressor"}
        return step_of(found, by_kind.get(change.kind) or _CLASSES[change.form])

    # The code

    def _unfitted(
        self, before: list[Tried], found: list[Found], after: list[Tried]
    ) -> BaseEstimator:
        return run(self._code(before, found, after), model=self.estimator)["improved"]

    def _code(self, before: list[Tried], found: list[Found], after: list[Tried]) -> str:
        edits = [
            *(x.edit for x in before),
            *self._edits([x.change for x in found]),
            *(x.edit for x in after),
        ]
        body = "\n".join(["improved = clone(model)", *(edit.code for edit in edits)])
        imports = {
            "from sklearn.base import clone",
            *(line for edit in edits for line in edit.imports),
        }
        for module, names in _MODULES.items():
            if used := [name for name in names if f"{name}(" in body]:
                imports.add(f"from {module} import {', '.join(used)}")
        return "\n".join(
            ["import numpy as np", *sorted(imports - {"import numpy as np"}), "", body]
        )

    def _edits(self, changes: list[Change]) -> list[Edit]:
        """Return the edits that rebuild the linear model, and then wrap it in any transform."""
        kinds = {change.kind for change in changes}
        is_pipeline = isinstance(self.estimator, Pipeline)
        earlier = (
            "improved[:-1]" if is_pipeline and len(self.estimator) > 1 else "FunctionTransformer()"
        )
        last = "improved[-1]" if is_pipeline else "improved"
        lines = []
        if "intercept" in kinds:
            lines.append(f"{last}.set_params(fit_intercept=True)")
        branches = [self._branch(change) for change in changes if change.terms and change.inputs]
        if branches:
            lines += [
                "terms = make_column_transformer(",
                *(f"    {x}," for x in branches),
                "    sparse_threshold=0,",
                ")",
            ]
            earlier = f"make_union({earlier}, make_pipeline(terms, StandardScaler()))"
        if "heavy tails" in kinds:
            last = "StandardScaler(with_mean=False), HuberRegressor(max_iter=1000)"
        if branches or "heavy tails" in kinds:
            lines.append(f"improved = make_pipeline({earlier}, {last})")
        edits = [Edit("", "", line) for line in lines]
        for transform in filter(None, (change.transform for change in changes)):
            edits.append(transformed_target("", transform.code, transform.inverse_code))
        return edits

    def _branch(self, change: Change) -> str:
        """Return the part of a column transformer that makes a change's terms."""
        keys = [self._key(predictor) for predictor in change.inputs]
        first = change.inputs[0]
        degrees = "2" if change.lines else "(2, 2)"
        steps = [_IMPUTER] if any(map(has_gaps, change.inputs)) else []
        match change.form:
            case "gaps":
                steps = ['MissingIndicator(features="all")']
            case "levels":
                steps = [_ONE_HOT]
            case "logarithm" | "log1p":
                steps.append(_CLASSES[change.form])
            case "above least":
                steps.append(f"Binarizer(threshold={float(filled(first).min())!r})")
            case "spline":
                values = filled(first)
                knots = [
                    [knot] for knot in (float(values.min()), *knots_of(first), float(values.max()))
                ]
                settings = 'extrapolation="continue", include_bias=False'
                steps.append(f"SplineTransformer(degree=1, knots={knots}, {settings})")
            case "square":
                steps += ["StandardScaler()", f"PolynomialFeatures({degrees}, include_bias=False)"]
            case _:
                steps = [
                    *self._factors(change, steps),
                    f"PolynomialFeatures({degrees}, interaction_only=True, include_bias=False)",
                ]
        return f"({_chained(steps)}, {keys!r})"

    def _factors(self, change: Change, imputer: list[str]) -> list[str]:
        """Return the steps that prepare two inputs for their product."""
        if not any(predictor.levels for predictor in change.inputs):
            return [*imputer, "StandardScaler()"]
        parts = [
            f"({_ONE_HOT if predictor.levels else _chained([*imputer, 'StandardScaler()'])}, "
            f"[{place}])"
            for place, predictor in enumerate(change.inputs)
        ]
        return [f"make_column_transformer({', '.join(parts)})"]

    def _key(self, predictor: Predictor) -> str | int:
        """Return what selects an input's column: its name if that is text, or else its position."""
        labels = column_labels(self.trials.X)
        if isinstance(predictor.label, str):
            return predictor.label
        return int(str(predictor.label)) if labels is None else list(labels).index(predictor.label)

    def _column_code(self, predictor: Predictor) -> str:
        key = self._key(predictor)
        values = f"np.asarray(X[{key!r}])" if isinstance(key, str) else f"np.asarray(X)[:, {key}]"
        return values if predictor.levels else f"{values}.astype(float)"

    def _weight_lines(self, found: list[Found]) -> list[str]:
        factors = weight_factors(found, self._column_code)
        if not factors:
            return []
        if self.trials.weights is not None:
            factors.insert(0, "sample_weight")
        return [f"weights = {' * '.join(factors)}", "weights /= weights.mean()"]

    def _fit_lines(self, estimator: BaseEstimator, found: list[Found]) -> list[str]:
        lines = self._weight_lines(found)
        weights = "weights" if lines else "sample_weight"
        if not lines and self.trials.weights is None:
            return ["improved.fit(X, y)"]
        (name,) = weight_params(estimator, None)
        argument = f"{name}={weights}" if name.isidentifier() else f"**{{{name!r}: {weights}}}"
        return [*lines, f"improved.fit(X, y, {argument})"]


def _chained(steps: list[str]) -> str:
    return steps[0] if len(steps) == 1 else f"make_pipeline({', '.join(steps)})"
