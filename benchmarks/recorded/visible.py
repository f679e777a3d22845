"""All that a user can see of a value, as flat fields that can be compared bit for bit."""

import hashlib
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator

_ADDRESS = re.compile(r" at 0x[0-9A-Fa-f]+")
_IMAGE = re.compile(r"(?<=base64,)[A-Za-z0-9+/=]+")
_SHOWN_CHARACTERS = 80  # on each side of the first difference in a text

_ARTIST_PROPERTIES = {
    "lines": "xydata color linestyle linewidth marker markersize alpha zorder label",
    "collections": "offsets sizes array facecolor edgecolor linewidth alpha zorder label",
    "patches": "facecolor edgecolor alpha zorder label",
    "texts": "text position color fontsize horizontalalignment verticalalignment",
    "images": "array extent",
}
_AXES_PROPERTIES = "title xlabel ylabel xlim ylim xscale yscale xticks yticks aspect visible"


class Bits(NamedTuple):
    """A numerical array. Its bytes tell 0.0 from -0.0, and make NaN equal to itself."""

    dtype: str
    shape: tuple
    data: bytes


def visible(value, path):
    """Generate a ``(path, text or Bits)`` pair for each field in a value."""
    if isinstance(value, str):
        yield path, _steady(value)
    elif isinstance(value, BaseException):
        yield path, _steady(f"{type(value).__name__}: {value}")
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield path, Bits(str(value.dtype), value.shape, value.tobytes())
    elif isinstance(value, list | tuple):
        for position, item in enumerate(value):
            yield from visible(item, f"{path}[{position}]")
        yield f"{path}.length", f"{type(value).__name__} of {len(value)}"
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from visible(item, f"{path}[{key!r}]")
        yield f"{path}.keys", repr(list(value))
    elif (parts := _parts_of(value)) is not None:
        for name, part in parts.items():
            yield from visible(part, f"{path}.{name}")
    else:
        yield path, _steady(repr(value))  # the repr of a float gives back all its bits


def _steady(text):
    """A text without memory addresses, and with a digest in place of each embedded image."""
    text = _ADDRESS.sub("", text)
    return _IMAGE.sub(lambda image: hashlib.sha256(image[0].encode()).hexdigest(), text)


def _parts_of(value):
    """The named parts of a compound value, or None if its repr says all."""
    if isinstance(value, Figure):
        return _parts_of_figure(value)
    if isinstance(value, pd.DataFrame):
        return {"values": value.to_numpy(), "columns": list(value), "index": list(value.index)}
    if isinstance(value, np.ndarray):
        return {"items": value.tolist()}
    if type(value).__module__.startswith("skgof"):
        return _parts_of_ours(value)
    if isinstance(value, BaseEstimator):
        fitted = {name: getattr(value, name, None) for name in ("coef_", "intercept_", "means_")}
        return {"repr": repr(value), **fitted}
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen distribution of SciPy
        return {"name": value.dist.name, "args": value.args, "kwds": value.kwds}
    return None


def _parts_of_ours(value):
    parts = {}
    for name in dir(value):
        if name.startswith("_") or not hasattr(value, name):
            continue
        attribute = getattr(value, name)
        if not callable(attribute):
            parts[name] = attribute
    if isinstance(value, Mapping):
        parts["rows"] = dict(value)
    # A diagnosis had none in release 3, and its attributes say the same.
    if hasattr(value, "to_dict") and type(value).__name__ != "Diagnosis":
        parts["to_dict()"] = value.to_dict()
    if hasattr(value, "critical_value"):
        parts["critical_value(0.1)"] = value.critical_value(0.1)
    if hasattr(value, "reject"):
        parts["reject(0.1)"] = value.reject(0.1)
    parts["str()"] = str(value)
    # An estimator's HTML is scikit-learn's, and holds a counter of the calls.
    if not isinstance(value, BaseEstimator) and hasattr(value, "_repr_html_"):
        parts["html"] = value._repr_html_()
    return parts


def _properties(artist, names):
    """Those of the named properties that this kind of artist has."""
    getters = {name: getattr(artist, f"get_{name}", None) for name in names.split()}
    return {name: getter() for name, getter in getters.items() if getter is not None}


def _parts_of_figure(figure):
    return {
        "size": figure.get_size_inches(),
        "texts": [text.get_text() for text in figure.texts],
        "legends": [text.get_text() for legend in figure.legends for text in legend.get_texts()],
        "axes": [_parts_of_axes(ax) for ax in figure.axes],
    }


def _parts_of_axes(ax):
    parts = _properties(ax, _AXES_PROPERTIES)
    parts["side titles"] = [ax.get_title("left"), ax.get_title("right")]
    parts["ticks"] = [text.get_text() for text in ax.get_xticklabels() + ax.get_yticklabels()]
    for kind, names in _ARTIST_PROPERTIES.items():
        parts[kind] = [_properties(artist, names) for artist in getattr(ax, kind)]
    parts["collection outlines"] = [
        [outline.vertices for outline in collection.get_paths()] for collection in ax.collections
    ]
    parts["patch outlines"] = [
        patch.get_patch_transform().transform(patch.get_path().vertices) for patch in ax.patches
    ]
    if (legend := ax.get_legend()) is not None:
        parts["legend"] = [text.get_text() for text in legend.get_texts()]
    return parts


def first_difference(released, current):
    """Describe the first field in which two records differ, or return None."""
    paths = [path for path in released | current if released.get(path) != current.get(path)]
    if not paths:
        return None
    old, new = _excerpts(released.get(paths[0], "(absent)"), current.get(paths[0], "(absent)"))
    return (
        f"{len(paths)} of {len(released)} fields differ, first {paths[0]}\n"
        f"    released:     {old}\n"
        f"    working tree: {new}"
    )


def _excerpts(old, new):
    """Two fields, each cut to the place where they first differ."""
    if isinstance(old, str) and isinstance(new, str):
        n_shared = 0
        while n_shared < min(len(old), len(new)) and old[n_shared] == new[n_shared]:
            n_shared += 1
        window = slice(max(n_shared - _SHOWN_CHARACTERS, 0), n_shared + _SHOWN_CHARACTERS)
        return repr(old[window]), repr(new[window])

    are_arrays = isinstance(old, Bits) and isinstance(new, Bits)
    if not are_arrays or old.dtype != new.dtype or old.shape != new.shape:
        return _summary(old), _summary(new)

    differing_bytes = np.frombuffer(old.data, np.uint8) != np.frombuffer(new.data, np.uint8)
    position = int(differing_bytes.argmax()) // np.dtype(old.dtype).itemsize
    elements = [np.frombuffer(bits.data, bits.dtype)[position] for bits in (old, new)]
    return [f"{element!r} at flat position {position}" for element in elements]


def _summary(field):
    if isinstance(field, Bits):
        return f"an array of {field.dtype} with shape {field.shape}"
    return repr(field[:_SHOWN_CHARACTERS])
