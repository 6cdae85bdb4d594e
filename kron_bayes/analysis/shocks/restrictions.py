"""What a user knows of a shock: the signs of its responses, or an instrument for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from kron_bayes.errors import DataError
from kron_bayes.series.checks import checked_count


@dataclass(frozen=True)
class Signs:
    """Shocks that are known by the signs of their responses. Pass it as `kind`.

    Parameters
    ----------
    shocks
        For each shock's name, the series that it raises (1), lowers (-1) or at first leaves alone
        (0). A module or a node stands for all its series.
    steps
        The signs hold at the steps 0 to `steps` − 1, and the zeros at step 0.

    Examples
    --------
    >>> policy = Signs({"policy": {"rate": 1, "prices": -1, "output": 0}}, steps=6)
    """

    shocks: Mapping[str, Mapping[str, int]]
    steps: int = 1

    def __post_init__(self) -> None:
        checked_count(self.steps, "`steps`")
        named = isinstance(self.shocks, Mapping) and len(self.shocks) > 0
        if not (named and all(isinstance(signs, Mapping) for signs in self.shocks.values())):
            raise DataError(
                "Signs needs a name for each shock, and then the signs by series, such as "
                f"{{'policy': {{'rate': 1, 'prices': -1}}}}, not {self.shocks!r}."
            )
        for shock, signs in self.shocks.items():
            for series, sign in signs.items():
                if not isinstance(sign, Real) or sign not in (-1, 0, 1):
                    raise DataError(
                        f"The shock {shock!r} has the sign {sign!r} for {series!r}. Use 1, -1 or "
                        "0, and leave out the series that are free."
                    )
            if not any(signs.values()):
                raise DataError(
                    f"The shock {shock!r} has no sign, so it could point either way. Give 1 or -1 "
                    "to at least one series."
                )


@dataclass(frozen=True, eq=False)
class Instrument:
    """A shock that is known by an instrument, which moves with it and with no other shock.

    Pass it as `kind`.

    Parameters
    ----------
    z
        One series: with times, which need cover only some of the fitted ones, or an array with a
        value for each fitted step. NaN is a gap. For several trials, a list with one for each.
    series
        The series that the shock raises on impact, and after which it is named.
    """

    z: Any = field(repr=False)
    series: str
