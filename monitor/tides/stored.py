"""The forecast that the service holds for a turbine."""

from processors.tides.correction import Correction
from processors.tides.forecast import Forecast
from processors.tides.model import Errors, TideModel
from sinks.store import Store

# The names of states.
MODEL, CORRECTION, SCORE = "tide model", "tide correction", "tide score"


def stored_forecast(store: Store, turbine: str) -> Forecast | None:
    """None until a first fit."""
    if not (fit := store.state_before(turbine, MODEL)):
        return None
    return forecast_with(store, turbine, TideModel.model_validate(fit["model"]))


def forecast_with(store: Store, turbine: str, model: TideModel) -> Forecast:
    """Its errors are the fit's, or those seen since if they are larger."""
    if seen := (store.state_before(turbine, SCORE) or {}).get("errors"):
        errors = Errors.model_validate(seen)
        errors = errors.or_wider(model.errors) if model.errors else errors
        model = model.model_copy(update={"errors": errors})
    correction = store.state_before(turbine, CORRECTION)
    return Forecast(model, Correction.model_validate(correction) if correction else None)


def stored_drift(store: Store, turbine: str) -> str | None:
    """How the measured current has left the forecast, while it has."""
    drift: str | None = (store.state_before(turbine, SCORE) or {}).get("drift")
    return drift
