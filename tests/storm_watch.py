"""The simulated turbine under the O2 profile's warning of thrust, on the turbine's own clock."""

import re

import numpy as np

from monitor.alarms.findings import TurbineChecks
from monitor.demo import write_survey
from monitor.profile import profile_path
from monitor.simulation import joined_streams
from monitor.thrust.refresh import refresh_peak_thrust
from monitor.tides.refresh import refresh_tide
from processors.event_time import DAY, HOUR, MINUTE, SECOND
from processors.planning.weather import Weather
from processors.samples import Block
from simulators import weather
from tests.support import START, Site, Timeline, nanoseconds

WARNING = "system.peak_thrust"
_TABLES = r"^\[turbines\.o2\.(?:waves|tide|peak_thrust|alarms\.\w+_thrust_high)\].*?\n\n"
_SENT = {"pitch", "heave", "roll", "tide_speed", "port_thrust", "starboard_thrust"}


def forecast_of(scenario, turbine, with_period=True):
    time = np.arange(turbine.time - HOUR, turbine.time + 20 * DAY, HOUR)
    values = {"hs": weather.forecast(time, scenario, turbine.onset)[0]}
    return Weather(
        time, values | {"tp": np.full(len(time), scenario.tp_s)} if with_period else values
    )


def watch(folder, turbine, minutes, forecast):
    """Each alarm that raised, with the minutes from the scenario's onset at which it did."""
    folder.mkdir(parents=True, exist_ok=True)
    write_survey(folder / "survey.csv", turbine.time, turbine.tide_shift)
    tables = "".join(re.findall(_TABLES, profile_path("o2").read_text(), re.M | re.S))
    site = Site(folder, tables.replace("# survey", "survey").replace('"flow_hub"', '"tide_speed"'))
    configuration = site.configuration
    with site.writing() as store:
        refresh_tide(store, "o2", configuration.turbine("o2").tide, folder, turbine.time)
        line = Timeline(site, store)
        checks = TurbineChecks(configuration, store, line.intake, line.worker)
        for _ in range(minutes // 10):
            refresh_peak_thrust(store, configuration, "o2", forecast, turbine.time)
            checks.look(turbine.time, False, {})
            batch = [turbine.next_minute(adcp_thinning=60) for _ in range(10)]
            for stream, data in joined_streams(batch).items():
                if sent := isinstance(data, Block) and _SENT.intersection(data.names):
                    columns = {name: data.channel(name).value for name in sorted(sent)}
                    line.intake.accept(stream, Block.of(data.time, columns), 0, turbine.time)
            line.intake.raise_alarms(turbine.time)
            line.at((turbine.time - START) / SECOND)
        assert not line.worker.failures
    log = site.table("alarms")
    log = log[log.active & ~log.groupby("name").active.shift(fill_value=False)]
    after = (nanoseconds(log.time) - turbine.onset) / MINUTE
    return {name: after[log.name == name].tolist() for name in log.name}
