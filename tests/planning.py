"""A tide whose current is a formula, for plans to be held against."""

import numpy as np

from monitor.tides.stored import MODEL
from processors.event_time import HOUR, MINUTE
from processors.planning.outlook import Site
from processors.planning.weather import Weather
from processors.tides.forecast import Forecast
from tests.made_tides import PERIODS_H, made_model
from tests.support import START

M2_H, S2_H = PERIODS_H["M2"], PERIODS_H["S2"]
ERROR = 0.1


def tide(m2=2.0, s2=0.0, across=0.0, epoch=START, error=ERROR, **changes):
    """East is m2·cos + s2·cos from `epoch`, which is so a spring's peak flood. North is steady."""
    model = made_model(peak=epoch, epoch=epoch, error_m_s=error, M2=m2, S2=s2)
    return model.model_copy(update={"longitude": -3.0, "mean_north_m_s": across} | changes)


def east_at(time, m2=2.0, s2=0.0, epoch=START):
    hours = (np.asarray(time) - epoch) / HOUR
    return m2 * np.cos(2 * np.pi * hours / M2_H) + s2 * np.cos(2 * np.pi * hours / S2_H)


def o2_mwh(start, end, **sizes):
    """By the second, from the O2's nameplate."""
    speed = np.abs(east_at(np.arange(start, end, MINUTE // 60), **sizes))
    return np.where(speed < 1, 0, 2 * np.minimum(speed / 2.5, 1) ** 3).sum() / 3600


def weather(hours, start=START, **values):
    time = start + np.round(np.asarray(hours) * 60).astype(np.int64) * MINUTE
    spread = {name: np.broadcast_to(np.array(it, float), time.shape) for name, it in values.items()}
    return Weather(time, spread)


def site(model=None, **parts):
    return Site(Forecast(model or tide()), **parts)


def store_tide(store, model, turbine="o2"):
    with store.change(turbine) as change:
        fit = {"time": model.fitted_to_ns, "basis": "", "model": model.model_dump()}
        change.put_state(MODEL, 0, fit)
