"""Advice for a result of statsmodels, as a formula or as arrays."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skgof._models.adapters.statsmodels._data import (
    formula_sides,
    formula_spec,
    is_glm,
    kind_of,
    weights_of,
)
from skgof._models.adapters.statsmodels._rows import own_frame
from skgof._models.advice._advisor import (
    Advisor,
    Improved,
    Step,
    run,
    step_of,
    weight_factors,
    weights_text,
)
from skgof._models.advice._changes import Change
from skgof._models.advice._fit_options import fit_arguments
from skgof._models.advice._formulas import array_terms, column_code, formula_terms, variable_name
from skgof._models.advice._indexed import IndexedModel
from skgof._models.advice._search import Found, Search
from skgof._models.advice._working import CountModel, MixedModel, Transform, WorkingModel

if TYPE_CHECKING:
    from statsmodels.base.model import Results

_NEAR_OPTIMUM = 1.0
"""A fit may fall so far short of the working model's log-likelihood. By judgement."""
_COUNT_CLASSES = {
    (False, False): "Poisson",
    (True, False): "NegativeBinomial",
    (False, True): "ZeroInflatedPoisson",
    (True, True): "ZeroInflatedNegativeBinomialP",
}
"""By whether the dispersion is estimated, and whether there are extra zeros."""
_MODULES = {"BetaModel": "othermod.betareg", "OrderedModel": "miscmodels.ordinal_model"}
"""Those of the classes that ``statsmodels.api`` lacks."""
_OWN_SETTINGS = {
    "NegativeBinomial": {"loglike_method": "loglike_method"},
    "NegativeBinomialP": {"p": "parameterization"},
    "BetaModel": {name: name for name in ("exog_precision", "link", "link_precision")},
    "ZeroInflatedPoisson": {"exog_infl": "exog_infl", "inflation": "inflation"},
    "ZeroInflatedNegativeBinomialP": {
        "exog_infl": "exog_infl",
        "inflation": "inflation",
        "p": "model_main.parameterization",
    },
    "RLM": {"M": "M"},
    "GLS": {"sigma": "sigma"},
}
"""By class, the attribute that holds each argument of its constructor."""
_LEVEL_IN_NAME = re.compile(r"\[[^\]]*\](?=:|$)")
"""What a formula adds to a term's name for each of its columns, as in ``C(diet)[T.2]``."""
_GEE_SETTINGS = ("groups", "time", "family", "weights", "dep_data", "update_dep")


@dataclass(frozen=True)
class ResultAdvisor(Advisor):
    result: Results
    working: WorkingModel
    search: Search

    @property
    def may_skip_terms(self) -> bool:
        return self.search.may_skip_terms(self.working)

    def first_step(self) -> Step | None:
        found = self.search.next_step(self.working)
        return None if found is None else self._step([found])

    def improve(self, max_steps: int) -> Improved:
        self._require_own_fit()
        found = self.search.steps(self.working, max_steps)
        while found:
            for is_retry in (False, True):
                code = self._code(found, is_retry)
                with suppress(np.linalg.LinAlgError):
                    model = self._run(code)
                    if _has_reached(model, found[-1].model):
                        steps = [self._step(found[: place + 1]) for place in range(len(found))]
                        return Improved(steps, model, code)
            found.pop()  # a step is of no use if statsmodels' own solver cannot reach its fit
        return Improved([], self.result, "improved = model")

    def _require_own_fit(self) -> None:
        """Raise unless the code, with no change in it, builds the user's own model."""
        own = self.result.model
        try:
            rebuilt = self._run("\n".join(self._lines_of_model([])))
            if np.allclose(rebuilt.endog, own.endog) and np.allclose(rebuilt.exog, own.exog):
                return
            reason = "its rows have changed since it was fitted"
        except Exception as error:  # a formula can raise anything
            reason = str(error)
        raise ValueError(
            f"This model cannot be built again from its formula or its arrays ({reason}), so no "
            "change to it can be written. Put its variables into its table, and fit it again."
        )

    def _run(self, code: str) -> Results:
        return run(code, **_names_in_formula(self.result), model=self.result)["improved"]

    @property
    def _has_formula(self) -> bool:
        model = self.result.model
        return isinstance(getattr(model, "formula", None), str) and own_frame(model) is not None

    def _step(self, found: list[Found]) -> Step:
        """Describe the last of some steps."""
        change = found[-1].change
        if change.terms is not None:
            terms = (
                self._formula_terms(change) if self._has_formula else array_terms(change).values()
            )
            return step_of(found[-1], " + ".join(terms) if self._has_formula else ", ".join(terms))
        if change.transform is not None:
            return step_of(found[-1], self._target(change.transform, "y"))
        if change.kind == "spread":
            has_own = weights_of(self.result.model) is not None
            weights = weights_text(found, column_code, "weights", has_own)
            return step_of(found[-1], f"sm.WLS, with {weights}")
        if change.kind == "random slope":
            return step_of(found[-1], "in re_formula" if self._has_formula else "in exog_re")
        return step_of(found[-1], f"sm.{self._class_name(found)}")

    # The code

    def _formula_terms(self, change: Change) -> list[str]:
        return formula_terms(change, own_frame(self.result.model))

    def _target(self, transform: Transform | None, array: str) -> str:
        """Return the formula's left side, or without a formula the code of the target's array."""
        target = formula_sides(self.result.model)[0] if self._has_formula else array
        if transform is None:
            return target
        code = transform.expression.format(target)
        has_operator = not transform.expression.endswith("({})")
        return f"I({code})" if self._has_formula and has_operator else code

    def _code(self, found: list[Found], is_retry: bool) -> str:
        """Return the code that makes the model and fits it.

        With ``is_retry``, a model of counts starts at a Poisson GLM, which any units suit, and a
        mixed model takes Powell's method, which converges where the gradient methods stall.
        """
        *lines, last = self._lines_of_model(found)
        arguments = fit_arguments(self.result, self._class_name(found))
        working = found[-1].model
        if is_retry and isinstance(working, MixedModel):
            arguments = ", ".join(filter(None, [arguments, "method='powell'"]))
        if not (is_retry and isinstance(working, CountModel)) or self._class_name(found) == "GLM":
            return "\n".join([*lines, f"{last}.fit({arguments})"])
        fit = working.whole_fit
        given = self._arguments(found)
        offsets = "".join(
            f", {name}={given[name]}" for name in ("offset", "exposure") if name in given
        )
        zeros = f"{fit.zero_logit:.3g}, " if working.is_inflated else ""
        alpha = f", {fit.alpha:.3g}" if working.alpha is None else ""
        lines += [
            last,
            "poisson = sm.GLM(improved.endog, improved.exog, "
            f"sm.families.Poisson(){offsets}).fit()",
            f"improved = improved.fit(np.r_[{zeros}poisson.params{alpha}], 'newton', {arguments})",
        ]
        return "\n".join(lines)

    def _lines_of_model(self, found: list[Found]) -> list[str]:
        """Return the code that makes the model, and does not fit it."""
        changes = [step.change for step in found]
        transform = next((change.transform for change in changes if change.transform), None)
        target = self._target(transform, "model.model.data.orig_endog")
        class_name = self._class_name(found)
        lines = ["import numpy as np", "import statsmodels.api as sm"]
        if class_name == "GEE":
            lines.insert(0, "from copy import deepcopy")
        if class_name in _MODULES:
            lines.append(f"from statsmodels.{_MODULES[class_name]} import {class_name}")
        else:
            class_name = f"sm.{class_name}"
        if self._has_formula:
            _, right = formula_sides(self.result.model)
            terms = [term for change in changes for term in self._formula_terms(change)]
            lines += ["", *self._data_lines()]
            formula = f"{target} ~ {' + '.join(dict.fromkeys([right, *terms]))}"
            table = "data=data" if class_name == "sm.GEE" else "data"  # its groups come second
            call = f"{class_name}.from_formula({formula!r}, {table}"
        else:
            lines += [
                "import pandas as pd",
                "",
                "data = pd.DataFrame(model.model.data.orig_exog).astype(float)",
            ]
            for change in changes:
                lines += [f"data[{name!r}] = {code}" for name, code in array_terms(change).items()]
            call = f"{class_name}({target}, data"
        arguments = "".join(f", {name}={code}" for name, code in self._arguments(found).items())
        return [*lines, f"improved = {call}{arguments})"]

    def _data_lines(self) -> list[str]:
        data = self.result.model.data
        lines = [
            "data = "
            f"model.model.data.frame{'.to_pandas()' if hasattr(data.frame, 'to_pandas') else ''}"
        ]
        if len(data.frame) != len(self.working.y) and len(getattr(data, "missing_row_idx", ())):
            rows = "np.delete(np.arange(len(data)), model.model.data.missing_row_idx)"
            lines.append(f"data = data.iloc[{rows}]")
        return lines

    def _class_name(self, found: list[Found]) -> str:
        kinds = {step.change.kind for step in found}
        if "heavy tails" in kinds:
            return "RLM"
        if "spread" in kinds:
            return "WLS"
        if kinds & {"overdispersion", "zeros"}:
            last = found[-1].model
            assert isinstance(last, CountModel)
            return _COUNT_CLASSES[last.alpha is None, last.is_inflated]
        if hasattr(self.result.model, "cov_struct"):
            return "GEE"
        return "GLM" if is_glm(self.result.model) else kind_of(self.result.model)

    def _arguments(self, found: list[Found]) -> dict[str, str]:
        """Return the code of the constructor's keyword arguments."""
        model = self.result.model
        class_name = self._class_name(found)
        arguments = {}
        if np.any(getattr(model, "offset", None)):
            arguments["offset"] = "model.model.offset"
        if np.any(getattr(model, "exposure", None)):
            arguments["exposure"] = "np.exp(model.model.exposure)"
        factors = weight_factors(found, column_code)
        if class_name == "WLS":
            given = "1 / model.model.sigma" if kind_of(model) == "GLS" else "model.model.weights"
            own = [] if weights_of(model) is None else [given]
            arguments["weights"] = " * ".join([*own, *factors]) or "1.0"
        if class_name == "GLM":
            arguments["family"] = "model.model.family"
            if (model.var_weights != 1).any():
                arguments["var_weights"] = "model.model.var_weights"
        if class_name == "GEE":
            names = [name for name in _GEE_SETTINGS if getattr(model, name) is not None]
            arguments |= {name: f"model.model.{name}" for name in names}
            arguments["cov_struct"] = "deepcopy(model.model.cov_struct)"  # a fit writes to it
        if class_name == "MixedLM":
            arguments |= self._random_effects(found)
        if class_name == kind_of(model):
            for name, attribute in _OWN_SETTINGS.get(class_name, {}).items():
                arguments[name] = f"model.model.{attribute}"
        return arguments

    def _random_effects(self, found: list[Found]) -> dict[str, str]:
        slopes = [step.change.inputs[0] for step in found if step.change.kind == "random slope"]
        arguments = {"groups": "model.model.groups"}
        if not self._has_formula:
            columns = ", ".join(["model.model.exog_re", *map(column_code, slopes)])
            return arguments | {"exog_re": f"np.column_stack([{columns}])"}
        model = self.result.model
        is_constant = np.ptp(model.exog_re, axis=0) == 0
        names = np.array(model.data.exog_re_names)[~is_constant].tolist()
        own_terms = dict.fromkeys(_LEVEL_IN_NAME.sub("", name) for name in names)
        terms = ["1" if is_constant.any() else "0", *own_terms, *map(variable_name, slopes)]
        return arguments | {"re_formula": repr(" + ".join(terms))}


def _has_reached(result: Results, working: WorkingModel) -> bool:
    """Tell whether a fit has converged, by its own word and for counts by its likelihood too."""
    report = getattr(result, "mle_retvals", None) or {}
    if not np.isfinite(np.asarray(result.params)).all():
        return False
    counts = getattr(result.model, "model_main", result.model)
    is_same_model = (
        getattr(counts, "loglike_method", "") != "nb1"
        and getattr(counts, "parameterization", 2) == 2
    )
    if isinstance(working, IndexedModel) or (isinstance(working, CountModel) and is_same_model):
        return bool(result.llf > working.whole_fit.log_likelihoods.sum() - _NEAR_OPTIMUM)
    return bool(report.get("converged", getattr(result, "converged", True)))


def _names_in_formula(result: Results) -> dict[str, Any]:
    """Return the user's own functions and variables that a formula of patsy's refers to."""
    names = {}
    for info in getattr(formula_spec(result.model), "factor_infos", {}).values():
        environment = info.state["eval_env"].namespace
        for word in re.findall(r"[^\W\d]\w*", info.factor.code):
            if word in environment:
                names[word] = environment[word]
    return {name: value for name, value in names.items() if name not in ("model", "data")}
