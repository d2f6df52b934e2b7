from contextlib import closing

from processors.adcp.steps import ADCP_CELLS
from processors.statistics import STATS
from sinks.connection import BrokerTarget
from sinks.mqtt import Publisher, ResultSink
from tests.servers import Listener
from tests.support import START, START_ISO, wait_for


def test_records_go_singly_and_dense_series_as_arrays(mosquitto, started):
    listener = started(Listener(mosquitto.port, "tidemon/#"))
    batch = [
        ADCP_CELLS.row(START, ["aft", "slanted", "1"], x=0.5),
        ADCP_CELLS.row(START, ["aft", "slanted", "2"], x=None),
        STATS.row(START, ["thrust"], mean=2),
    ]
    with closing(Publisher(BrokerTarget("127.0.0.1", mosquitto.port))) as publisher:
        publisher.wait_until_connected(30)
        ResultSink(publisher).deliver([("o2", rows) for rows in batch])

    assert wait_for(lambda: listener.heard("tidemon/o2/results/stats"), "the record") == [
        {"time": START_ISO, "turbine": "o2", "channel": "thrust", "mean": 2}
    ]
    assert listener.heard("tidemon/o2/results/adcp_cells") == [
        {"time": [START_ISO] * 2, "turbine": "o2", "instrument": "aft"}
        | {"beams": ["slanted"] * 2, "bin": ["1", "2"], "x": [0.5, None]}
    ]
