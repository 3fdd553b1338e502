"""Opening a saved result of any model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import hgmfam
from hgmfam._checks import check_choice
from hgmfam._typing import FilePath
from hgmfam.output.saved_files import read_saved

if TYPE_CHECKING:
    from hgmfam.joint.model import MultivariateHGMResults
    from hgmfam.models.results import HGMResults
    from hgmfam.risk.model.results import RiskResults


def load(path: FilePath) -> HGMResults | MultivariateHGMResults | RiskResults:
    """
    Open a result written by its ``save`` method, in this or an earlier release.

    Parameters
    ----------
    path : str or path
        The JSON file. Nothing in it is run, and nothing is refitted.

    Returns
    -------
    HGMResults, MultivariateHGMResults or RiskResults
        A result of the class that was saved, with all its methods.

    Examples
    --------
    >>> import tempfile
    >>> from hgmfam import HGMMinDist, hgm, load
    >>> res = HGMMinDist(hgm.rvs(2.0, size=500, random_state=0)).fit()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     res.save(f"{folder}/fit.json")
    ...     load(f"{folder}/fit.json").c == res.c
    True
    """
    document = read_saved(path)
    try:
        if document["model"] == "RiskModel":  # imported here, as arch is slow to load
            from hgmfam.risk.model.model import rebuild as rebuild_risk_model

            return rebuild_risk_model(document)
        if document["model"] == "MultivariateHGM":
            from hgmfam.joint.model import rebuild as rebuild_multivariate

            return rebuild_multivariate(document)
        return _rebuild_univariate(document)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error!r}). Fit and save the result again.") from None


def _rebuild_univariate(document: dict[str, Any]) -> HGMResults:
    """The result that a saved document describes. Nothing is refitted, and no formula is run."""
    from hgmfam.models.design_matrix import Terms
    from hgmfam.models.saved_sample import decode_sample

    names = ("HGMMinDist", "HGMLikelihood", "GenHGMLikelihood")
    name = check_choice("model", document["model"], names)
    model_class, results_class = getattr(hgmfam, name), getattr(hgmfam, f"{name}Results")
    model = model_class(decode_sample(document["sample"]), **document["options"])
    if (formula := document["formula"]) is not None:
        model.formula, model.terms = formula, Terms(formula, None, None)
    return results_class._from_saved(model, document["fit"], document.get("kept"))
