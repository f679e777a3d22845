"""The former home of `sort_keys`, for the check of autocorrelation, which imports it from here."""

from skgof._data._order import sort_keys as sort_keys
