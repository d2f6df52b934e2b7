"""The co-location feasibility index of Astariz and Iglesias (2016), their equation 10."""

from collections.abc import Mapping

import numpy as np

from processors.errors import InputError, suggest
from processors.samples import Floats

# The paper's weights. The means and spreads are of power, and the correlation is at no lag.
WEIGHTS = {
    "wave_mean": 0.35,
    "wave_std": 0.05,
    "wind_mean": 0.35,
    "wind_std": 0.05,
    "correlation": 0.20,
}
FIGURES = tuple(WEIGHTS)
_MORE_IS_BETTER = ("wave_mean", "wind_mean")
# Scaling would blow a difference in the last digits up to a whole weight.
_ROUNDING = 1e-9


def weights_with(given: Mapping[str, float]) -> dict[str, float]:
    """The paper's weights with these in their place, scaled to add up to 1."""
    for name, weight in given.items():
        if name not in WEIGHTS:
            raise InputError(f"'{name}' is not in the index; {suggest(name, FIGURES)}")
        if not 0 <= weight < np.inf:
            raise InputError(f"{name} must be a number, zero or more")
    weights = WEIGHTS | dict(given)
    if not (total := sum(weights.values())):
        raise InputError("all are zero; give one at least above zero")
    return {name: it / total for name, it in weights.items()}


def relative_range(name: str, values: Floats) -> float:
    """The sites' range as a share of their largest value, or of 1 for the correlation."""
    size = 1.0 if name == "correlation" else float(np.abs(values).max())
    share = float(np.ptp(values)) / size if size else 0.0
    return share if share > _ROUNDING else 0.0


def index_terms(
    figures: Mapping[str, Floats], weights: Mapping[str, float] = WEIGHTS
) -> dict[str, Floats]:
    """What each figure adds to each site's index, which is the sum of these terms.

    `figures` has a value for each site, in any one unit a figure. The worst site gets none of a
    weight and the best all of it. The paper does not treat a figure that is the same everywhere:
    here each site gets half, which changes no difference between sites. A lone site has no index.
    """
    terms = {}
    for name in FIGURES:
        values = figures[name] if name in _MORE_IS_BETTER else -figures[name]
        if relative_range(name, values):
            scaled = (values - values.min()) / np.ptp(values)
        else:
            scaled = np.full(len(values), 0.5 if len(values) > 1 else np.nan)
        terms[name] = weights[name] * scaled
    return terms
