"""A fleet's configuration file, which a test can share out differently."""

import json
from contextlib import closing

from monitor.data_folder import open_for_reading, open_for_writing
from monitor.fleet.record import TOPICS, session_name
from monitor.fleet.session import Session
from monitor.pipeline.replay import replay_samples
from monitor.results import find_series, results_frame
from monitor.settings import load_configuration, load_for_turbine
from monitor.sources.journal import Journal

SMALL = """
[templates.small]
fatigue.thrust = { slopes = [4], sn_curve = { slope = 4, log_a = 15 } }
alarms.thrust_high = { channel = "thrust", above = 900 }
"""


class Fleet:
    def __init__(self, folder, top="", template=SMALL, **services):
        folder.mkdir(parents=True, exist_ok=True)
        self.path, self.top, self.template = folder / "tidemon.toml", top, template
        # Further lines for a service's table.
        self.own = {}
        self.share(**services)

    def share(self, **services):
        """Each service with its turbines, as in north="t1 t2"."""
        lines = [self.top, self.template]
        for service, turbines in services.items():
            lines += [f"[services.{service}]", f"turbines = {json.dumps(turbines.split())}"]
            lines += [self.own.get(service, "")]
            lines += [f'[turbines.{it}]\ntemplate = "small"' for it in turbines.split()]
        self.path.write_text("\n".join(lines))

    def service(self, name):
        return load_configuration(self.path, name)

    def start(self, name):
        """What a start does to the folder and at the broker, and then a stop."""
        configuration = self.service(name)
        with open_for_writing(configuration, with_mqtt=True) as store:
            store.set_fact(TOPICS, configuration.subscriptions())
            with Session(
                configuration.mqtt.target(), session_name(configuration, store), True
            ) as it:
                it.subscribe(configuration.subscriptions())
                with closing(Journal(configuration.data_dir)) as journal:
                    it.drain(next(iter(configuration.turbines)), journal.append)
                    messages = []
                    while more := journal.read_after(messages[-1].id if messages else 0):
                        messages += more
        return messages

    def replay(self, turbine, *blocks):
        configuration = load_for_turbine(self.path, turbine)
        with open_for_writing(configuration, with_mqtt=False) as store:
            replay_samples(configuration, store, turbine, [("data/test", it) for it in blocks])

    def table(self, series, turbine, **tags):
        with open_for_reading(load_for_turbine(self.path, turbine)) as store:
            return results_frame(store, find_series(series), turbine, **tags)
