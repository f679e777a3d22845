"""What a survival model's faults do to its coefficients and its survival curves."""

from skgof._models._consequences import Consequences


class SurvivalConsequences(Consequences):
    """It has no coverage, since censoring hides whether a time lies within an interval."""

    def _allowance(self) -> str:
        return "a wrong model" if self._dependence.kind == "none" else super()._allowance()

    def _of_coefficients(self) -> str:
        text = super()._of_coefficients()
        if not text:
            return ""
        fit = self.outcome.context.survival
        sentences = [text]
        if fit.has_robust_errors:
            sentences.append("Yours are robust already.")
        if "proportional hazards" in self.outcome.failed:
            term = self.outcome.assessments["proportional hazards"].more["term"]
            sentences.append(
                f"The coefficient of {term!r} is an average over time, which depends on how long "
                "the rows "
                "were followed."
            )
        return " ".join(sentences)

    def _of_predictions(self) -> str:
        harms = {
            "missed signal": "the risk of some kinds of row is wrong",
            "proportional hazards": "the survival curves lie too far apart at some times, and too "
            "close at others",
            "distribution": "the survival curves have the wrong shape, so do not extrapolate them",
        }
        found = [harms[name] for name in self.outcome.failed if name in harms]
        return f"Predictions: {'; '.join(found) or 'no check finds the survival curves wrong'}."
