"""The findings that bear on a test, in words, each with a remedy that the data allows.

Ties have their words in `_tie_explanation.py`.
"""

from dataclasses import dataclass, replace

from skgof._data.screening._finding import Finding
from skgof._data.screening._series import moving_correlations
from skgof._gof.null._observed import ObservedRows
from skgof._utils._messages import listing, named

_CYCLES = ("trend", "season")
_DEPENDENCE = ("serial", "volatility")

_WITHOUT_DEPENDENCE = (
    "This estimator takes the rows for independent. If their order has a meaning, keep rows that "
    "are far enough apart, or use EllipticalGoF or SkewedGoF with dependence='serial'."
)

_SLIGHT_DEPENDENCE = 0.1
"""An autocorrelation is ignored if its square, times its number of columns, is below this. That is
the limit for a table of one column. By judgement."""
_WIDTH_EXPONENT = 0.7
"""The limit grows as the table's number of columns to this power. By judgement."""
_FEWEST_ROWS_FOR_VOLATILITY = 100
"""Fewer rows are too few to fit a volatility model, so none is advised. By judgement."""


@dataclass(frozen=True)
class Explanation:
    """The kind of a finding, and the sentences that tell the user of it."""

    kind: str
    text: str


def name_columns(data: ObservedRows, finding: Finding) -> str:
    """Words for a finding's columns, such as "column 'a'", or a model's "outputs 0 and 1"."""
    noun = "column" if data.rows.recorded is None else "output"
    return named(noun, data.rows.column_labels(sorted(set(finding.columns))))


def explain_table(data: ObservedRows, is_rejected: bool) -> list[Explanation]:
    """Explain all the findings but the ties. Most of them bear on a rejection alone."""
    findings = _reasons_for_rejection(data) if is_rejected else []
    if data.dependence == "serial":
        findings += _faults_of_a_series(data, is_rejected)
    elif data.dependence is None and is_rejected:
        findings += _signs_of_dependence(data)
    explanations = [Explanation(finding.kind, _describe(data, finding)) for finding in findings]
    return [explanation for explanation in explanations if explanation.text]


def _reasons_for_rejection(data: ObservedRows) -> list[Finding]:
    """The odd columns, and whatever ``resolution`` or the volatility filter fails to allow for."""
    screening = data.screening
    findings = list(screening.of_columns)
    if data.fit.steps is not None:
        heaps_at_digits = [finding for finding in screening.of_ties if finding.variant == "digits"]
        findings += heaps_at_digits[:1]
    if data.dependence == "volatility":
        left_over = [finding for finding in screening.of_order if finding.kind in _DEPENDENCE]
        if left_over:
            findings.append(replace(left_over[0], variant="filtered"))
        findings += moving_correlations(data.rows.values)
    return findings


def _signs_of_dependence(data: ObservedRows) -> list[Finding]:
    """What suggests that the order of the rows matters, when the user said nothing of it."""
    by_kind = _order_findings(data)
    kinds = _visible_cycles(data, by_kind)
    if not kinds:
        kinds = [kind for kind in _DEPENDENCE if kind in by_kind][:1]
    return [by_kind[kind] for kind in kinds]


def doubt_about_interval(data: ObservedRows) -> str:
    """Say why an interval may be too narrow, if the rows look dependent and that was not said."""
    if data.dependence is not None or not _order_findings(data).keys() & {*_CYCLES, *_DEPENDENCE}:
        return ""
    remedy = (
        "Pass dependence='serial', 'groups' or 'volatility', or 'independent' if their order means "
        "nothing."
    )
    if not data.takes_dependence:
        remedy = "If their order has a meaning, bootstrap whole blocks of them."
    return f"The rows look dependent, so the interval may be too narrow. {remedy}"


def _faults_of_a_series(data: ObservedRows, is_rejected: bool) -> list[Finding]:
    """What keeps the rows from being the stationary series that the user said they are."""
    by_kind = _order_findings(data)
    cycles = _visible_cycles(data, by_kind)
    if "trend" in cycles:
        # The source itself tells of a series that is too persistent.
        is_already_explained = by_kind["trend"].variant or data.source.layers()[0].warning
        if is_already_explained:
            cycles.remove("trend")
    kinds = ["unsorted", "repeated times", *cycles]
    if is_rejected:
        kinds += ["holes", "volatility"]
    return [by_kind[kind] for kind in kinds if kind in by_kind]


def _order_findings(data: ObservedRows) -> dict[str, Finding]:
    """One finding about the order of the rows for each kind that is worth a mention."""
    n_samples, n_features = data.rows.values.shape
    by_variant = {(finding.kind, finding.variant): finding for finding in data.screening.of_order}
    by_kind: dict[str, Finding] = {}
    for finding in by_variant.values():
        by_kind.setdefault(finding.kind, finding)

    serial = by_kind.get("serial")
    if serial is not None:
        total_dependence = serial.strength**2 * len(serial.columns)
        if total_dependence < _SLIGHT_DEPENDENCE * n_features**_WIDTH_EXPONENT:
            del by_kind["serial"]  # a little, in a few of many columns
    if n_samples < _FEWEST_ROWS_FOR_VOLATILITY or not data.takes_dependence:
        by_kind.pop("volatility", None)
    return by_kind


def _visible_cycles(data: ObservedRows, by_kind: dict[str, Finding]) -> list[str]:
    """Those of "trend" and "season" that move the mean enough for the test to see."""
    n_samples = len(data.rows.values)
    return [kind for kind in _CYCLES if kind in by_kind and by_kind[kind].moves_the_mean(n_samples)]


def _describe(data: ObservedRows, finding: Finding) -> str:
    """The sentences for a finding, or "" if it needs none."""
    return (
        _describe_columns(data, finding)
        or _describe_time_index(finding)
        or _describe_cycle(data, finding)
        or _describe_dependence(data, finding)
    )


def _if_unordered(data: ObservedRows) -> str:
    """A last sentence for a user who has not said whether the rows are dependent."""
    if data.dependence is None and data.takes_dependence:
        return " If the order means nothing, pass dependence='independent'."
    return ""


def _describe_columns(data: ObservedRows, finding: Finding) -> str:
    where = name_columns(data, finding)
    share = f"{finding.strength:.0%}"
    match finding.kind, finding.variant:
        case "identifier", _:
            return (
                f"The values of {where} look like identifiers, such as row numbers, and not like "
                "measurements. Drop such columns."
            )
        case "constant sum", "":
            labels = data.rows.column_labels(list(finding.columns))
            return (
                f"One of columns {listing(labels)} is the sum or the remainder of the others, but "
                "for rounding, so the test sees that rounding error as a column of its own. Drop "
                "one of them: it is redundant."
            )
        case "selective gaps", _:
            return (
                f"The incomplete rows that were dropped, {share} of all, differ from the others in "
                f"{where}. So the rows that are left are a selected sample, and that alone can "
                "make a true null fail. Keep those rows, with nan_policy='impute'."
            )
        case "heap", _ if finding.value:
            return (
                f"The values of {where} heap at round numbers, but resolution allows for one grid "
                f"only. Round them to multiples of {finding.value:g} first, with halves upwards."
            )
        case "heap", _:
            return (
                f"Some values of {where} are far more common than their neighbours, as favourite "
                "numbers or two grids make them, and that alone can make a true null fail. See "
                "whether the verdict holds without that column, or on a coarser grid."
            )
    return ""


def _describe_time_index(finding: Finding) -> str:
    match finding.kind:
        case "unsorted":
            return (
                "The time index is out of order, but dependence='serial' takes the rows in the "
                "order given. Sort them, with X.sort_index()."
            )
        case "repeated times":
            return (
                f"{finding.strength:.0%} of the rows repeat a time of the index, so they are not "
                "one series. Give each series a column of its own, or pass dependence='groups'."
            )
        case "holes":
            return (
                "The time index has long holes, and dependence='serial' takes the rows on either "
                "side of one for neighbours. Test the longest stretch without a hole too."
            )
    return ""


def _describe_cycle(data: ObservedRows, finding: Finding) -> str:
    where = name_columns(data, finding)
    share = f"{finding.strength:.0%}"
    if_unordered = _if_unordered(data)
    if data.rows.recorded is None:
        model_it = "Model it, and test what is left with ResidualGoF"
    else:
        model_it = "Add it to the model"
    match finding.kind, finding.variant:
        case "trend", "wandering":
            return (
                f"The rows look dependent: {where} can wander or follow a trend, and such a series "
                f"has no one distribution. Test the differences between rows.{if_unordered}"
            )
        case "trend", _:
            return (
                f"A trend explains up to {share} of the variance of {where}, so the rows have no "
                f"one distribution. {model_it}, or test the differences between rows.{if_unordered}"
            )
        case "season", _:
            return (
                f"A fixed season, with a period of {finding.value:.4g} rows, explains up to "
                f"{share} of the variance of {where}, so the rows have no one distribution, and "
                f"the p-value says little. {model_it}.{if_unordered}"
            )
    return ""


def _describe_dependence(data: ObservedRows, finding: Finding) -> str:
    where = name_columns(data, finding)
    match finding.kind, finding.variant:
        case "moving correlations", _:
            return (
                "The innovations' correlations change over time, which the filter of each column "
                "does not allow for, and that alone can make a true null fail. Test shorter "
                "periods, or one column at a time."
            )
        case _, "filtered":
            return (
                f"The GARCH filter leaves dependence in {where}, and that alone can make a true "
                "null fail. Fit a richer model, as with arch, and test its standardised residuals."
            )
        case "serial", _:
            remedy = (
                "Pass dependence='serial' for a series, or dependence='groups' and their labels "
                f"for groups.{_if_unordered(data)}"
            )
            return (
                f"The rows look dependent: their autocorrelation is {finding.strength:.2f} in size "
                f"at lag {finding.value:g}, and that alone can make a true null fail. "
                f"{remedy if data.takes_dependence else _WITHOUT_DEPENDENCE}"
            )
        case "volatility", _:
            remedy = "Fit a volatility model, such as GARCH, and test its standardised residuals."
            if data.rows.recorded is None:
                remedy = "For returns, pass dependence='volatility', to test their innovations."
            return (
                "The volatility clusters: far rows follow far rows (their distances have a mean "
                f"autocorrelation of {finding.strength:.2f} at short lags), which "
                f"makes the tails heavy. {remedy}"
            )
    return ""
