"""The sample of a joint test or fit, with each series' volatility filtered out on request."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from hgmfam._typing import Array, DataOrModel
from hgmfam.findings import collected
from hgmfam.inference.multivariate.garch_bootstrap import GarchFilters
from hgmfam.inputs.joint_sample import JointSample, prepare_joint
from hgmfam.inputs.sample import OBSERVED, Missing
from hgmfam.inputs.time_order import check_time_order

Volatility: TypeAlias = Literal["garch"] | None


def joint_sample(
    data: DataOrModel, argument: str, volatility: Volatility, missing: Missing = "drop"
) -> JointSample:
    """The complete rows of `data`, or those of its columns' standardised GARCH residuals."""
    if volatility not in (None, "garch"):
        raise ValueError(f"volatility must be None or 'garch'; got {volatility!r}.")
    sample, given = prepare_joint(data, argument, missing)
    if volatility is None:
        return sample
    present = given.notna().to_numpy()
    check_time_order(given.index[present.any(axis=1)], argument)
    complete = present.all(axis=1)
    z, sd, parameters = zip(*(_filtered(given[name], complete) for name in given), strict=True)
    return sample._replace(
        frame=pd.DataFrame(np.column_stack(z), sample.frame.index, given.columns),
        source="GARCH residuals" if sample.source == OBSERVED else f"{sample.source} after GARCH",
        # Of mu, omega, alpha and beta, omega takes the place of the series' scale.
        n_estimated=sample.n_estimated + 3 * given.shape[1],
        log_jacobian=sample.log_jacobian - float(np.log(sd).sum()),
        filters=GarchFilters(np.array(parameters), present),
    )


def _filtered(column: pd.Series, complete: Array) -> tuple[Array, Array, list[float]]:
    """The residuals and the volatility on the `complete` rows, and a row of `GarchFilters`."""
    from hgmfam.risk.model.model import RiskModel  # It loads arch, which is slow.

    returns, kept = column.dropna().to_numpy(), complete[column.notna().to_numpy()]
    try:
        with collected(silent=True):  # Its findings concern forecasts, which are not used here.
            fit = RiskModel(returns, volatility="garch", distribution="normal", prior=None).fit()
        if fit.failure:
            raise ValueError(fit.failure)
    except ValueError as error:
        raise ValueError(f"The column {column.name!r} has no GARCH fit: {error}") from None
    (mu, omega, alpha, beta), sd = fit.params, fit.conditional_volatility.to_numpy()
    parameters = [omega / returns.var(), alpha, beta, sd[0] ** 2 / returns.var()]
    return ((returns - mu) / sd)[kept], sd[kept], parameters
