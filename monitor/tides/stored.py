"""The forecast that the service holds for a turbine."""

from processors.tides.forecast import Forecast
from processors.tides.model import TideModel
from sinks.store import Store

MODEL = "tide model"


def stored_forecast(store: Store, turbine: str) -> Forecast | None:
    """None until a first fit."""
    fit = store.state_before(turbine, MODEL)
    return Forecast(TideModel.model_validate(fit["model"])) if fit else None
