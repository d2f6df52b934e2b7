"""What happened to one turbine in a span of time, for reports."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from monitor.alarms.states import ALARMS, CONDITION_EVENTS, RECORDS_READ_BACK
from monitor.data_folder import SIMULATED_CHANNEL, is_simulated
from monitor.reports.charts import Chart, Line
from monitor.results import results_frame
from monitor.settings import TurbineSettings
from monitor.tides.series import SLACK, TIDE
from processors.adcp.steps import ADCP
from processors.event_time import DAY, EARLIEST, WINDOW
from processors.fatigue.steps import FATIGUE, NOTABLE_SPIKE_SHARE
from processors.loads.steps import TORQUE
from processors.records import Series
from processors.statistics import STATS
from processors.waves.steps import RECORD, WAVES
from sinks.store import Store

Records = list[dict[str, Any]]
_CHANNEL_CHARTS, _FATIGUE_CHARTS = 6, 4


@dataclass
class Digest:
    store: Store
    name: str
    settings: TurbineSettings
    start: int
    end: int

    @property
    def simulated(self) -> bool:
        return is_simulated(self.store, self.name)

    @property
    def has_data(self) -> bool:
        return not (self._stats.empty and self._table(ADCP).empty)

    @property
    def coverage(self) -> float:
        """Of the best-covered channel or instrument."""
        sums = [
            table.groupby(tag)["coverage"].sum().max()
            for table, tag in ((self._stats, "channel"), (self._table(ADCP), "instrument"))
            if len(table)
        ]
        return min(1.0, float(max(sums, default=0)) * WINDOW / (self.end - self.start))

    def highest_sea(self) -> dict[str, Any] | None:
        waves = self._waves.dropna(subset="hs")
        return _records(waves.nlargest(1, "hs"))[0] if len(waves) else None

    def alarms(self) -> Records:
        """The raises, late peaks and clears."""
        changes = self._table(ALARMS)
        return _records(changes[changes["event"].isin([*CONDITION_EVENTS, "peaked"])])

    def alarms_carried_in(self) -> Records:
        """Those that were already active when the span began."""
        before = results_frame(
            self.store, ALARMS, self.name, EARLIEST, self.start, RECORDS_READ_BACK
        )
        last = before[before["event"].isin(CONDITION_EVENTS)].drop_duplicates("name", keep="last")
        return _records(last[last["active"]])

    def slacks(self, count: int = 8) -> Records:
        """The next ones, from the end of the span."""
        table = results_frame(self.store, SLACK, self.name, self.end - 8 * DAY, self.end + 8 * DAY)
        for column in ("start", "centre", "end"):
            table[column] = pd.to_datetime(table[column], utc=True)
        coming = ~table["withdrawn"] & (table["end"] > pd.Timestamp(self.end, tz="UTC"))
        return _records(table[coming].head(count))

    def fatigue(self) -> Records:
        """Each channel and slope's last record, with the span's damage and highest DEL."""
        groups = self._fatigue.groupby(["channel", "slope"], sort=False)
        table = self._fatigue.assign(
            highest=groups["del"].transform("max"),
            damage=groups["damage"].transform(lambda each: each.sum(min_count=1)),
        )
        return _records(table.drop_duplicates(["channel", "slope"], keep="last"))

    def spiked_totals(self) -> Records:
        """For each channel, the slope at which suspected spikes weigh most, if they do."""
        rows = sorted(self.fatigue(), key=lambda row: row["spike_share"])
        notable = {row["channel"]: row for row in rows if row["spike_share"] >= NOTABLE_SPIKE_SHARE}
        return list(notable.values())

    def torque(self) -> Records:
        return _records(self._table(TORQUE).drop_duplicates("channel", keep="last"))

    def instruments(self) -> Records:
        records = []
        for name, table in self._table(ADCP).groupby("instrument"):
            shares = table.filter(like="pass_").dropna(axis="columns", how="all")
            weights = shares.notna().mul(table["ensembles"], axis=0)
            means = (shares.fillna(0) * weights).sum() / weights.sum()
            by_test = means.drop("pass_share").astype(float)
            records.append(
                {
                    "name": name,
                    "ensembles": int(table["ensembles"].sum()),
                    "coverage": self._share_of_span(table),
                    "pass_share": means["pass_share"],
                    "worst_test": str(by_test.idxmin()).removeprefix("pass_").replace("_", " "),
                    "worst_share": by_test.min(),
                }
            )
        return records

    def channels(self) -> Records:
        records = []
        for name, table in self._stats.groupby("channel"):
            valid = table[table["count"] > 0]
            if name != SIMULATED_CHANNEL:
                records.append(
                    {
                        "name": name,
                        "coverage": self._share_of_span(table),
                        "mean": _time_weighted_mean(valid),
                        "min": valid["min"].min(),
                        "max": valid["max"].max(),
                        "note": _remarks(table),
                    }
                )
        return records

    def charts(self) -> list[Chart]:
        waves, flags = self._waves, self._waves["quality"].value_counts()
        doubts = [
            "partly " * int(flags[it] < len(waves)) + it
            for it in ("uncalibrated", "suspect")
            if it in flags
        ]
        caveat = f" ({', '.join(doubts)})" if doubts else ""
        interval = ("hs_low", "hs_high") if waves["hs_low"].notna().any() else None
        adcp = self._table(ADCP)
        adcp["pass_share"] *= 100
        charts = [
            self._flow_chart(),
            *(self._channel_chart(name) for name in self._charted_channels()),
            Chart(
                f"Significant wave height{caveat}",
                "m",
                [Line("Hs", waves, "hs", interval, "95 % interval", RECORD)],
                from_zero=True,
            ),
            Chart(
                "Peak wave period", "s", [Line("Tp", waves, "tp", length=RECORD)], from_zero=True
            ),
            *(self._fatigue_chart(name) for name in list(self.settings.fatigue)[:_FATIGUE_CHARTS]),
            Chart(
                "ADCP values that pass every test",
                "%",
                [
                    Line(str(name), table, "pass_share")
                    for name, table in adcp.groupby("instrument")
                ],
                from_zero=True,
            ),
        ]
        return [chart for chart in charts if chart.has_data]

    @property
    def _flow_channel(self) -> str:
        return self.settings.tide.channel if self.settings.tide else "flow_hub"

    def _flow_chart(self) -> Chart:
        lines = [
            Line("measured", self._stats[self._stats["channel"] == self._flow_channel], "mean"),
            Line("forecast", self._table(TIDE), "speed", at_instants=True),
        ]
        return Chart("Current, flood positive", "m/s", lines)

    def _charted_channels(self) -> list[str]:
        names = self.settings.featured_channels() or self._stats["channel"].unique().tolist()
        return [name for name in names if name != self._flow_channel][:_CHANNEL_CHARTS]

    def _channel_chart(self, name: str) -> Chart:
        table = self._stats[self._stats["channel"] == name]
        rules = [rule for rule in self.settings.alarms.values() if rule.channel == name]
        limits = [level for rule in rules for level in rule.levels]
        uncorrected = table["time"][table["note"].eq("uncorrected").fillna(False)]
        caveat = "" if uncorrected.empty else " (partly uncorrected)"
        if len(uncorrected) == len(table):
            caveat = " (uncorrected)"
        lines = [Line("10-minute mean", table, "mean", ("min", "max"))]
        return Chart(name + caveat, self.settings.unit(name), lines, limits)

    def _fatigue_chart(self, name: str) -> Chart:
        slope = f"{min(self.settings.fatigue[name].slopes):g}"
        table = self._fatigue[
            (self._fatigue["channel"] == name) & (self._fatigue["slope"] == slope)
        ]
        spans = {"10 minutes": "del", "1 hour": "del_1h", "24 hours": "del_24h"}
        lines = [Line(label, table, column) for label, column in spans.items()]
        return Chart(
            f"{name}: DEL at slope {slope}", self.settings.unit(name), lines, from_zero=True
        )

    @cached_property
    def _stats(self) -> pd.DataFrame:
        return self._table(STATS)

    @cached_property
    def _waves(self) -> pd.DataFrame:
        # Records of a method that was in use before stay in the store.
        method = self.settings.waves.estimator.name
        return results_frame(self.store, WAVES, self.name, self.start, self.end, method=method)

    @cached_property
    def _fatigue(self) -> pd.DataFrame:
        return self._table(FATIGUE)

    def _table(self, series: Series) -> pd.DataFrame:
        return results_frame(self.store, series, self.name, self.start, self.end)

    def _share_of_span(self, table: pd.DataFrame) -> float:
        return float(table["coverage"].sum()) * WINDOW / (self.end - self.start)


def _remarks(stats: pd.DataFrame) -> str:
    flags = {
        "stuck": "unchanging",
        "spikes": "spiking",
        "out_of_range": "out of range",
        "excluded": "excluded",
    }
    counts = [f"{count:,} {word}" for flag, word in flags.items() if (count := stats[flag].sum())]
    notes = ", then ".join(stats["note"].dropna().unique())
    return "; ".join(filter(None, [notes, f"samples: {', '.join(counts)}" * bool(counts)]))


def _time_weighted_mean(stats: pd.DataFrame) -> float:
    weights = stats["coverage"] if stats["coverage"].any() else stats["count"]
    return float(np.average(stats["mean"], weights=weights.astype(float))) if len(stats) else np.nan


def _records(table: pd.DataFrame) -> Records:
    return [{str(key): value for key, value in row.items()} for row in table.to_dict("records")]
