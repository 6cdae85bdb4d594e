"""The cells of a text file or a sheet, before it is known where the table lies among them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from kron_bayes.arrays import Bools, Ints
from kron_bayes.files.limits import require_few_cells

Row = list[str]
_BATCH_ROWS = 2_000


@dataclass(frozen=True)
class Grid:
    """Rows and columns as positions in one Arrow array, so that width costs no more than length."""

    cells: pa.Array  # The first two are empty: one for cells that are lacking, one for padding.
    positions: Ints  # (rows, columns)
    numbers: Ints  # of the rows in the file, from 1

    @classmethod
    def of(cls, rows: Iterator[Row], padded: bool = False) -> "Grid":
        """Gather rows in batches, since Python strings take many times Arrow's memory.

        `padded` says that the format leaves out empty cells, so a short row lacks nothing.
        """
        batches = [pa.array(["", ""], pa.large_string())]
        lengths: list[int] = []
        while batch := list(islice(rows, _BATCH_ROWS)):
            flat = pa.array(batch, pa.list_(pa.large_string())).flatten()
            batches.append(pc.utf8_trim_whitespace(flat))
            lengths += map(len, batch)
        width, counts = max(lengths, default=0), np.array(lengths, dtype=np.int32)[:, None]
        require_few_cells(width * len(counts))
        columns = np.arange(width, dtype=np.int32)
        starts = 2 + counts.cumsum(axis=0, dtype=np.int32) - counts
        positions = np.where(columns < counts, starts + columns, int(padded))
        return cls(pa.concat_arrays(batches), positions, np.arange(1, len(counts) + 1))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Any) -> "Grid":
        return Grid(self.cells, self.positions[rows], self.numbers[rows])

    @property
    def filled(self) -> Bools:
        return pc.binary_length(self.cells).to_numpy().astype(bool)[self.positions]

    def matches(self, pattern: str) -> Bools:
        """Which cells contain a regular expression."""
        found = pc.match_substring_regex(self.cells, pattern)
        return found.to_numpy(zero_copy_only=False)[self.positions]

    def trimmed(self) -> "Grid":
        """Without the rows and columns that are empty."""
        filled = self.filled
        return replace(self, positions=self.positions[:, filled.any(axis=0)])[filled.any(axis=1)]

    def rows(self) -> list[Row]:
        cells = self.cells.take(self.positions.ravel()).to_numpy(zero_copy_only=False)
        return cells.reshape(self.positions.shape).tolist()

    def column(self, position: int) -> Any:
        """As an array of `TEXT`."""
        return pd.arrays.ArrowStringArray(self.cells.take(self.positions[:, position]))
