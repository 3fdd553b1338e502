"""Opening a saved result."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hgmfam.models.base import Fit
from hgmfam.models.likelihood import HGMLikelihood, HGMLikelihoodResults
from hgmfam.models.mindist import HGMMinDist, HGMMinDistResults
from hgmfam.models.plain import decode_index, decode_label
from hgmfam.models.results import HGMResults
from hgmfam.models.sample import Sample
from hgmfam.models.storage import FORMAT, FORMAT_VERSION

_CLASSES: dict[str, tuple[Any, type[HGMResults]]] = {
    "HGMMinDist": (HGMMinDist, HGMMinDistResults),
    "HGMLikelihood": (HGMLikelihood, HGMLikelihoodResults),
}


def load(path: str | os.PathLike[str]) -> HGMResults:
    """
    Open a result written by its ``save`` method, in this or an earlier release.

    Parameters
    ----------
    path : str or path
        The JSON file. Nothing in it is run, and nothing is refitted.

    Returns
    -------
    HGMMinDistResults or HGMLikelihoodResults
        The result, with all its methods.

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
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except ValueError:
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(
            f"{path} is not a saved hgmfam result, or is cut short. load opens what "
            "results.save wrote; for a file of prices or returns, use read_returns."
        )
    if document.get("format_version") != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {document.get('format_version')!r}, and this release "
            f"reads version {FORMAT_VERSION}. Upgrade hgmfam."
        )
    try:
        return _rebuild(document)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error!r}). Fit and save the result again.") from None


def _rebuild(document: dict[str, Any]) -> HGMResults:
    saved, fit = document["sample"], document["fit"]
    coefficients = saved["coefficients"]
    if coefficients is not None:
        index = decode_index(coefficients["index"])
        coefficients = pd.Series(coefficients["values"], index=index, dtype=float)
    sample = Sample(
        np.array(saved["values"], dtype=float),
        decode_index(saved["index"]),
        decode_label(saved["name"]),
        saved["dropped"],
        saved["source"],
        coefficients,
        saved["notes"],
    )
    model_class, results_class = _CLASSES[document["model"]]
    model = model_class(sample, **document["options"])
    if document["formula"] is not None:
        model.formula = document["formula"]
    cov = np.array(fit["cov"], dtype=float).reshape(3, 3)
    return results_class(model, Fit(**{**fit, "cov": cov}))
