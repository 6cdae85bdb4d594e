"""Draws that the user has made, and whether they are of a network's model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kron_bayes.errors import DataError
from kron_bayes.inference.sampling.running import Groups
from kron_bayes.kernels import Parametric
from kron_bayes.model import names
from kron_bayes.model.compat import to_groups
from kron_bayes.pymc_models.indicators import FittedModel

POINTWISE = "observed_data", "prior_predictive", "posterior_predictive", "log_likelihood"


@dataclass(frozen=True, eq=False)
class Drawn:
    groups: Groups
    log_evidence: float  # of the model's fit

    @classmethod
    def of(cls, idata: Any) -> "Drawn":
        groups = to_groups(idata) if hasattr(idata, "posterior") else {}
        if names.FIT not in groups.get("constant_data", ()):
            raise DataError(
                "posterior takes what pm.sample returns in a model of "
                "Network.pymc_model(indicators=True), with its groups posterior and constant_data."
            )
        return cls(groups, groups["constant_data"][names.FIT].values.item())

    @property
    def flags(self) -> tuple[bool, bool]:
        """`sample_noise` and `sample_kernel`."""
        drawn, families = self.groups["posterior"], Parametric.__subclasses__()
        parameters = {name for family in families for name in family.__dataclass_fields__}
        ours = (names.kernel_parameter(g, name) for g in names.KERNELS for name in parameters)
        return names.NOISE in drawn, any(name in drawn for name in ours)

    @property
    def choice(self) -> tuple[int, float]:
        """See `FittedModel.choice`."""
        constants = self.groups["constant_data"]
        return int(constants[names.PATTERN].item()), constants[names.LINKED].item()

    @property
    def settings(self) -> dict[str, Any]:
        """Those that `Network.sample` would have had."""
        posterior = self.groups["posterior"]
        found = dict(zip(("sample_noise", "sample_kernel"), self.flags, strict=True))
        counts = {"draws": posterior.sizes["draw"], "chains": posterior.sizes["chain"]}
        return counts | {"tune": int(posterior.attrs.get("tuning_steps", 0))} | found

    def checked_against(self, model: FittedModel) -> Groups:
        """The groups that a `Posterior` keeps."""
        posterior, structure = self.groups["posterior"], model.problem.structure
        needed = [names.INDICATOR, names.EDGE_INDICATOR, names.EDGE_SCALE]
        needed += [
            *map(names.scale, structure.levels),
            *(() if model.prior.strict else names.RATES),
        ]
        if missing := [
            name for name in needed if name not in {*posterior, *self.groups["constant_data"]}
        ]:
            raise DataError(
                f"The draws lack {', '.join(missing)}. Sample this network's model without "
                "`var_names`."
            )
        sizes = posterior.sizes[names.SCALE], posterior.sizes[names.EDGE]
        same = np.isclose(self.log_evidence, model.fit.log_evidence, rtol=1e-6)
        if not (same and sizes == (len(model.prior.cell_unit), len(model.prior.unit))):
            raise DataError(
                "These draws are of another network, or of a model at another fit. Pass the fit "
                "that the model was built with, as at=fit."
            )
        # The explicit form's `y` has other rows and units than a `Posterior` gives it.
        others = {
            name: group.drop_vars([names.OBSERVED, "row", names.OBSERVATION], errors="ignore")
            if name in POINTWISE and "G" in posterior
            else group
            for name, group in self.groups.items()
        }
        others["posterior"] = posterior.drop_vars(names.EDGE_EXCESS, errors="ignore")
        return {name: group for name, group in others.items() if group.data_vars}
