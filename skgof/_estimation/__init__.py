"""Location, scatter and shape, for the user's rows and for stacks of resamples alike."""

from ._choice import choose_model
from ._fit import Fit, fit_rows
from ._shape import shape_note, snap_shapes
from ._stack import estimate, weighted_moments

__all__ = [
    "Fit",
    "choose_model",
    "estimate",
    "fit_rows",
    "shape_note",
    "snap_shapes",
    "weighted_moments",
]
