"""Arrow's arrays as NumPy's. Arrow's own `to_numpy` would import pandas."""

from __future__ import annotations

from typing import Any

import numpy as np

from robx._arrays import Array


def to_numpy(values: Any, dtype: type, null: float) -> Array:
    if not len(values):
        return np.empty(0, dtype)
    validity, data = values.buffers()
    rows = slice(values.offset, values.offset + len(values))
    numbers: Array = np.frombuffer(data, dtype=dtype, count=rows.stop)[rows]
    if not values.null_count:
        return numbers
    return np.where(np.unpackbits(np.frombuffer(validity, dtype=np.uint8), bitorder="little")[rows], numbers, null)


class TextColumn:
    """Dictionary-encoded chunks of text, gathered as each row's position in one list of spellings."""

    def __init__(self, rows: int, longest: int | None = None) -> None:
        self.data = np.empty(rows, dtype=np.int32)
        self._positions = {"": 0}
        self._longest = longest

    def fill(self, rows: slice, chunk: Any) -> None:
        known = self._positions
        found = [known.setdefault(text.strip()[: self._longest], len(known)) for text in chunk.dictionary.to_pylist()]
        indices = chunk.indices if chunk.indices.type == "int32" else chunk.indices.cast("int32")
        self.data[rows] = np.array([*found, known[""]])[to_numpy(indices, np.int32, -1)]

    @property
    def spellings(self) -> Array:
        return np.array(list(self._positions), dtype=object)
