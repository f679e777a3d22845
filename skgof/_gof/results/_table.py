"""A table of results."""

import math
import pickle
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Self

from joblib import wrap_non_picklable_objects

from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._multiple import holm
from skgof._gof.results._result import GoFResult
from skgof._gof.results._text import html_table
from skgof._utils._messages import label_text, listing, named, pvalue_text
from skgof._utils._storage import Stored, from_plain
from skgof.exceptions import _warn


class GoFTable(Stored, Mapping[Any, GoFResult]):
    """A mapping from labels to results, which prints as a table.

    :func:`cross_val_test`, :func:`compare_families` and :func:`check_groups` return one.

    Attributes
    ----------
    pvalue : float or None
        The p-value of the hypothesis that all the rows of the table hold: the smallest adjusted
        p-value. None for a comparison of families.
    adjusted_pvalues : dict or None
        By label, with Holm's adjustment. None for a comparison of families.
    scores : dict or None
        By label, the held-out scores of a comparison of families. Greater is better.
    log_likelihoods, shapes : dict
        By label, for a comparison of families: the mean log-likelihood of a held-out row, and a
        dict of the law's ``nu`` or ``N``.
    failures : dict
        By label, why a row could not be tested. Such rows are printed, but are not in the
        mapping, and ``pvalue`` says nothing of them.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgof import NormalGoF, check_groups
    >>> X, y = load_wine(return_X_y=True)
    >>> table = check_groups(NormalGoF(random_state=0), X, y)
    >>> list(table), table[0].n_samples
    ([0, 1, 2], 59)
    >>> table.to_dict()["n_samples"]
    {0: 59, 1: 71, 2: 48}
    """

    _packed: bytes
    _conclusion = ""

    def __init__(
        self,
        results: Mapping[Any, GoFResult],
        label: str,
        scores: Mapping[Any, float] | None = None,
    ) -> None:
        self._results: dict[Any, GoFResult] = dict(results)
        self._label = label
        self._remarks: tuple[str, ...] = ()
        self.failures: dict[Any, str] = {}
        self.log_likelihoods: dict[Any, float] = {}
        self.shapes: dict[Any, dict[str, float]] = {}
        self._subjects: dict[Any, Any] = {}
        self.scores = None if scores is None else {key: scores[key] for key in results}
        self.adjusted_pvalues: dict[Any, float] | None = None
        self.pvalue: float | None = None
        if scores is None:
            adjusted = holm([result.pvalue for result in results.values()]).tolist()
            self.adjusted_pvalues = dict(zip(results, adjusted, strict=True))
            self.pvalue = min(adjusted)

    def __getitem__(self, label: Hashable) -> GoFResult:
        if label in self.failures:
            raise KeyError(f"{label!r} was not tested. {self.failures[label]}")
        return self._results[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def diagnose(self, label: Hashable) -> Diagnosis:
        """Say why one row of the table is rejected, if it is.

        :meth:`skgof.plot.GoFDisplay.from_table` draws it.

        Parameters
        ----------
        label : hashable
            The group, fold or family.

        Returns
        -------
        Diagnosis
            Its verdict is the table's, and its positions are those in the whole data.
        """
        diagnosis: Diagnosis = self._subject(label).diagnose(self._is_rejected(label))
        return diagnosis

    def _is_rejected(self, label: Hashable) -> bool:
        return (self.adjusted_pvalues or {}).get(label, self[label].pvalue) <= 0.05

    def _subject(self, label: Hashable) -> Any:
        if label not in self and label not in self.failures:
            raise KeyError(f"{label!r} is not in the table, which has {listing(self)}.")
        if "_packed" in vars(self):
            self._subjects = from_plain(pickle.loads(self._packed)["_subjects"])
        if self[label] and label not in self._subjects:
            raise ValueError(
                f"The table does not hold the fit of {self._label} {label!r}. Of many folds only "
                "the rejected ones are kept, and a stored table lacks fits that could not be "
                "pickled or that skgof 0.1 made. Make the table again, or fit those rows yourself."
            )
        return self._subjects[label]

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        try:
            pickle.dumps(state["_subjects"])
        except (pickle.PicklingError, AttributeError, TypeError):  # a model with a lambda in it
            subjects, state["_subjects"] = state["_subjects"], {}
            # Such code may not load in another Python, so it is opened only when it is asked for.
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                wrapped = wrap_non_picklable_objects({"_subjects": subjects}, keep_wrapper=False)
                state["_packed"] = pickle.dumps(wrapped)
        return state

    def to_dict(self) -> dict[str, dict[Any, Any]]:
        """The table by columns, for ``pandas.DataFrame``.

        Returns
        -------
        dict
            From the name of a column to a dict from label to value.
        """
        names = ["n_samples", "n_dropped", "statistic", "pvalue", "effect_size"]
        columns = {name: {k: getattr(r, name) for k, r in self.items()} for name in names}
        extras: dict[str, Any] = {
            "adjusted_pvalue": self.adjusted_pvalues,
            "held_out_score": self.scores,
            "held_out_log_likelihood": self.log_likelihoods,
            "failure": self.failures,
        }
        for label, shape in self.shapes.items():
            for name, value in shape.items():
                extras.setdefault(name, dict.fromkeys(self, math.nan))[label] = value
        return columns | {name: dict(values) for name, values in extras.items() if values}

    def _add_warning(self, message: str) -> None:
        if message:
            self._remarks += (message,)
            _warn(message)

    def _floor(self) -> float:
        """The smallest p-value, adjusted if the table's are, that could have come out."""
        floor = min(result._reference.floor for result in self.values())
        return floor if self.pvalue is None else len(self) * floor

    def _title(self) -> str:
        if self.pvalue is None:
            return "Families, best first"
        verdict = "rejected" if self.pvalue <= 0.05 else "not rejected"
        pvalue = pvalue_text(self.pvalue, self._floor())
        scope = f"{len(self):,} of {len(self) + len(self.failures):,} {self._label}s"
        scope = scope if self.failures else f"every {self._label}"
        return f"Test in {scope}: {verdict} at the 5% level (overall p-value {pvalue})"

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        def shape(key: Any) -> str:
            return ", ".join(f"{name}={x:.3g}" for name, x in self.shapes.get(key, {}).items())

        def texts(values: Mapping[Any, float] | None, form: str) -> list[str]:
            found = [(values or {}).get(key, math.nan) for key in self]
            return ["" if math.isnan(value) else f"{value:{form}}" for value in found]

        adjusted = (self.adjusted_pvalues or {}).values()
        columns = {
            "shape": [shape(key) for key in self],
            "rows": [f"{result.n_samples:,}" for result in self.values()],
            "statistic": [f"{result.statistic:.4g}" for result in self.values()],
            "effect size": [result._effect_text() for result in self.values()],
            "p-value": [result._pvalue_text() for result in self.values()],
            "adjusted": [pvalue_text(pvalue, self._floor()) for pvalue in adjusted],
            "held-out score": texts(self.scores, ".4g"),
            "log-likelihood": texts(self.log_likelihoods, ".3f"),
            "verdict": ["rejected" if self._is_rejected(key) else "not rejected" for key in self],
        }
        columns = {name: cells for name, cells in columns.items() if any(cells)}
        rows = [list(row) for row in zip(map(label_text, self), *columns.values(), strict=True)]
        blanks = [""] * (len(columns) - 1)
        rows += [[label_text(key), *blanks, "not tested"] for key in self.failures]
        return [self._label, *columns], rows

    def _notes(self) -> list[str]:
        owners: dict[str, list[str]] = {}
        for key, result in self.items():
            for note in result.notes:
                owners.setdefault(note, []).append(label_text(key))
        notes = [
            note if len(keys) == len(self) > 1 else f"{', '.join(keys)}: {note}"
            for note, keys in owners.items()
        ]
        notes += [f"{label_text(key)}: not tested. {why}" for key, why in self.failures.items()]
        if n_dropped := [
            f"{r.n_dropped:,} in {label_text(key)}" for key, r in self.items() if r.n_dropped
        ]:
            notes.append(f"Rows dropped for missing values: {', '.join(n_dropped)}.")
        return [*notes, *self._remarks, *filter(None, [self._floor_warning()])]

    def _floor_warning(self) -> str:
        """Says so if a row's p-value is as small as it could be, and still cannot reject."""
        count = 1 if self.pvalue is None else len(self)
        stuck = [k for k, r in self.items() if 0.05 / count < r.pvalue <= r._reference.floor]
        if not stuck or (self.pvalue is not None and self.pvalue <= 0.05):
            return ""
        return (
            f"The p-value of {named(self._label, stuck)} is the smallest that could have come "
            f"out, and nothing can be rejected with fewer than {20 * count:,} resamples."
        )

    def __repr__(self) -> str:
        header, rows = self._cells()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = [
            "  ".join(
                ["", row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]]
            )
            for row in [header, *rows]
        ]
        lines += [f"  Note. {note}" for note in self._notes()]
        return "\n".join([self._title(), *lines, *filter(None, [self._conclusion])])

    def _repr_html_(self) -> str:
        header, rows = self._cells()
        notes = [("Note", note) for note in self._notes()]
        notes += [("Conclusion", self._conclusion)] if self._conclusion else []
        return html_table(self._title(), rows, header) + (html_table("", notes) if notes else "")
