"""The sizes past which a file is refused at once, rather than after minutes or gigabytes."""

from kron_bayes.errors import DataError

MOST_SERIES = 10_000
MOST_CELLS = 250_000_000  # 2 GB of floats
MOST_UNPACKED_BYTES = 2_000_000_000


def require_few_series(series: int, rows: int, counted: str = "series") -> None:
    """Refuse more series than a network can have."""
    if series <= MOST_SERIES:
        return
    hint = " If it is transposed, save it with time down the rows." if series > rows else ""
    raise DataError(
        f"The table has {series:,} {counted} and {rows:,} rows, and the limit is {MOST_SERIES:,} "
        f"series.{hint} To keep only some, use `columns` or `where`."
    )


def require_few_cells(cells: int) -> None:
    """Refuse a table that a small file can declare, but that memory could not hold."""
    if cells > MOST_CELLS:
        raise DataError(
            f"The table would have {cells:,} cells, empty ones included, and the limit is "
            f"{MOST_CELLS:,}. Save the part that you need as a file of its own."
        )
