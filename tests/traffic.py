"""A small simulated turbine that uses every kind of step, and its undisturbed results."""

import numpy as np
import pytest

from monitor.data_folder import open_for_reading
from monitor.payloads.native import encode_payload
from processors.event_time import HOUR, MINUTE, SECOND
from processors.samples import Frames
from simulators.frames import Ping, pd0_ensemble
from tests.support import START, Site, block, peer_del, wait_for

TURBINE = """
[turbines.o2]
fatigue.thrust = { slopes = [4, 10], sn_curve = { slope = 4, log_a = 15 } }
fatigue.torque.slopes = [4]
channels.thrust = { samples = true }
alarms.thrust_high = { channel = "thrust", above = 500, deadband = 100, delay_s = 1 }
[turbines.o2.torque.torque]
raw = "gauge"
temperature = "temperature"
idle_when = { channel = "power", below = 5 }
"""
SERIES = ("stats", "fatigue", "torque", "waves", "samples", "adcp", "adcp_cells", "alarms")


class Traffic:
    def __init__(self, minutes, seed=0):
        random = np.random.default_rng(seed)
        seconds = np.arange(0, minutes * 60, 0.5)
        running = seconds % 5400 > 1800
        temperature = 12 + 6 * np.cos(2 * np.pi * seconds / 5400)
        noise = random.normal(size=(3, len(seconds)))
        self.thrust = np.round(500 * np.sin(2 * np.pi * seconds / 9000) + 30 * noise[0], 1)
        self.streams = {
            "data/fast": block(
                seconds,
                thrust=self.thrust,
                gauge=np.round(400 * running - 30 + 2 * temperature + noise[1], 2),
                power=900 * running,
                pitch=np.round(np.sin(2 * np.pi * seconds / 9) + noise[2] / 10, 3),
            ),
            "data/slow": block(seconds[::20], temperature=np.round(temperature[::20], 2)),
        }
        counts = np.full((4, 4), 120)
        pings = [
            Ping(START + at * SECOND, random.normal(1, 0.1, (4, 4)), counts, counts)
            for at in range(0, minutes * 60, 20)
        ]
        stamped = [(it.time, pd0_ensemble(it, at, 2)) for at, it in enumerate(pings)]
        self.streams["adcp/aft"] = Frames.of(stamped)
        self.minutes = minutes

    def messages(self, first=0, end=None, streams=None, cut_records=True):
        """A message a minute for each stream. ADCP records are also cut into small pieces."""
        messages = []
        for minute in range(first, self.minutes if end is None else end):
            for stream in streams or self.streams:
                start, topic = START + minute * MINUTE, f"tidemon/o2/{stream}"
                part = self.streams[stream].between(start, start + MINUTE)
                if isinstance(part, Frames):
                    content = b"".join(part.data)
                    size = 90 if cut_records else len(content)
                    messages += [
                        (topic, content[at : at + size]) for at in range(0, len(content), size)
                    ]
                else:
                    messages.append((topic, encode_payload(part)))
        return messages

    def undisturbed(self, folder):
        site = Site(folder, TURBINE)
        hours = range(START, START + self.minutes * MINUTE, HOUR)
        streams = self.streams.items()
        site.replay(*((name, it.between(at, at + HOUR)) for at in hours for name, it in streams))
        return stored(site)

    def wait_until_stored(self, site):
        def has_all():
            stats, adcp = site.table("stats"), site.table("adcp")
            sent = {"thrust": len(self.thrust), "temperature": len(self.streams["data/slow"])}
            counts = stats.groupby("channel")["count"].sum()
            complete = all(counts.get(name) == count for name, count in sent.items())
            return complete and adcp.ensembles.sum() == len(self.streams["adcp/aft"])

        wait_for(has_all, "every sample")

    def check(self, site, influxdb, folder, series=SERIES):
        """The store and InfluxDB hold what an undisturbed run gives, and nothing else."""
        expected, found = self.undisturbed(folder / "undisturbed"), stored(site)
        for name in series:
            assert expected[name], f"the traffic gives no {name}"
            assert_same(found[name], expected[name], f"{name} in the store")
            if influxdb:
                assert_same(written(influxdb, name), expected[name], f"{name} in InfluxDB")
        lifetime = site.table("fatigue", channel="thrust", slope="10").del_lifetime.iloc[-1]
        assert lifetime == pytest.approx(peer_del(self.thrust, 10, self.minutes * 60), rel=1e-9)


def assert_same(found, expected, what):
    surplus, lacking = sorted(found - expected, key=str), sorted(expected - found, key=str)
    assert not (surplus or lacking), (
        f"{what}: {len(surplus)} extra, as {surplus[:1]}; {len(lacking)} lacking, as {lacking[:1]}"
    )


def stored(site):
    with open_for_reading(site.configuration) as store:
        return {
            name: _comparable(
                {"time": time, "turbine": "o2", **rows.tags, **fields}
                for rows in store.results(name, "o2")
                for time, fields in zip(rows.time, rows.fields, strict=True)
            )
            for name in SERIES
        }


def written(influxdb, series):
    """A test's other turbines have results too, whenever the wall clock ends a window."""
    return _comparable(influxdb.query(f"SELECT * FROM \"{series}\" WHERE turbine = 'o2'"))


def _comparable(records):
    """Alarms about the faults themselves are what a disturbed run should add."""
    return {
        tuple(sorted((key, value) for key, value in record.items() if value is not None))
        for record in records
        if not record.get("name", "").startswith("system.")
    }
