"""The schedule and its mail, on a clock that the test sets."""

import io
import socket
import threading
from contextlib import suppress

import openpyxl
import pytest

from monitor.alarms.states import ALARMS
from monitor.data_folder import REPORT_MAIL
from monitor.pipeline.replay import replay_samples
from monitor.reports import html, schedule
from monitor.reports.mail import mail_sink
from monitor.reports.periods import Period
from monitor.reports.report import write_report
from monitor.reports.revisions import latest_revisions
from monitor.tides.series import TIDE
from processors.event_time import MINUTE
from sinks.notifications import NotificationSink, notification
from sinks.outbox import UnavailableError
from tests.planted import LONDON, at
from tests.receivers import MailServer, mail_address
from tests.servers import free_port
from tests.support import Site, block

DAILY = 'reports.periods = ["daily"]\n'
MAILED = 'reports.mail.url = "mailto://127.0.0.1:1?from=a@example.org&to=b@example.org"\n'
FIRST, MIDNIGHT, DUE = "daily-2026-01-01", "2026-01-01T00:00Z", "2026-01-02T00:30Z"


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    """They are slow to draw, and have tests of their own."""
    monkeypatch.setattr(html, "draw", lambda *_: "")


@pytest.fixture
def reported(plot):
    """The first half of 1 January has come, at 500 kW, and the day has been reported."""
    site = plot(DAILY + MAILED + LONDON)
    site.start(MIDNIGHT)
    site.stats("power", MIDNIGHT, 72, 500)
    site.look("2026-01-01T12:00Z")
    assert site.look(DUE) == [FIRST]
    assert len(site.mail()) == 1
    return site


def page(site, name=FIRST):
    return (site.folder / f"{name}.html").read_text().replace("\xa0", " ")


class TestWhen:
    def test_each_period_is_made_once_through_restarts_and_a_clock_change(self, plot):
        site = plot()
        site.start("2026-10-23T12:00Z")
        assert site.look("2026-10-23T23:29Z") == []
        assert site.look("2026-10-23T23:30Z") == ["daily-2026-10-23"]  # 00:30 BST
        site.start("2026-10-23T23:31Z")
        assert site.look("2026-10-24T23:30Z") == ["daily-2026-10-24"]
        assert site.look("2026-10-26T00:29Z") == []
        assert site.look("2026-10-26T00:30Z") == ["daily-2026-10-25", "weekly-2026-10-19"]
        site.start("2026-11-01T09:00Z")
        caught_up = [f"daily-2026-10-{day}" for day in range(26, 32)] + ["monthly-2026-10-01"]
        assert sorted(site.look("2026-11-01T09:01Z")) == caught_up
        assert set(latest_revisions(site.store).values()) == {1}
        assert "25 Oct 2026 00:00 BST to Mon 26 Oct 2026 00:00 GMT" in page(
            site, "daily-2026-10-25"
        )

    @pytest.mark.parametrize(
        ("day", "made"),
        [("2026-03-28", "2026-03-29T01:30Z"), ("2026-10-24", "2026-10-25T00:30Z")],
        ids=["skipped", "repeated"],
    )
    def test_a_set_time_in_the_hour_that_the_clocks_change(self, plot, day, made):
        site = plot(f'reports.at = "01:30"\n{DAILY}{LONDON}')
        site.start(f"{day}T12:00Z")
        found = {it: site.look(made, it) for it in range(-120, 180, 10)}
        assert {it: names for it, names in found.items() if names} == {0: [f"daily-{day}"]}

    def test_a_report_at_midnight_waits_for_the_record_that_straddles_it(self, plot):
        site = plot(f'reports.at = "00:00"\ntimezone = "Asia/Kolkata"\n{DAILY}[turbines.o2]')
        site.start(MIDNIGHT)
        assert [site.look("2026-01-01T18:30Z", it) for it in (0, 10, 11)] == [[], [], [FIRST]]

    def test_a_clock_that_steps_back_repeats_nothing_and_one_unset_adds_nothing(self, reported):
        for moment in ("2026-01-01T23:00Z", DUE, "1970-01-01T00:00Z", "2025-06-01T00:00Z", DUE):
            assert reported.look(moment) == []
        assert reported.look("2026-01-03T00:30Z") == ["daily-2026-01-02"]

    def test_a_clock_that_was_far_ahead_does_not_end_the_reports(self, plot):
        site = plot(DAILY + LONDON)
        site.start("2036-01-01T00:00Z")
        assert (site.look(MIDNIGHT), site.look(DUE)) == ([], [FIRST])

    def test_a_new_zone_repeats_no_day_and_a_revision_keeps_its_own(self, reported):
        reported.start(
            "2026-01-02T01:00Z", DAILY + LONDON.replace("Europe/London", "America/Halifax")
        )
        reported.stats("power", "2026-01-01T01:00Z", 6, 1500)
        assert reported.look("2026-01-02T04:00Z") == []
        assert reported.look("2026-01-02T04:30Z") == [FIRST]
        assert "Energy from 6.00 MWh to 7.00 MWh" in page(reported)
        assert reported.look("2026-01-03T04:30Z") == ["daily-2026-01-02"]
        assert "Times are in America/Halifax" in page(reported, "daily-2026-01-02")

    def test_the_place_that_an_older_store_records_is_taken_up(self, plot):
        site = plot()
        site.store.set_fact("daily reports made up to", "2026-01-01")
        site.start("2026-01-03T09:00Z")
        assert site.look("2026-01-03T09:01Z") == [FIRST, "daily-2026-01-02"]

    def test_pending_windows_are_waited_for_but_not_for_ever(self, plot):
        site = plot(DAILY + LONDON)
        site.start(MIDNIGHT)
        jobs = [("stats:power", at(f"2026-01-0{day}T23:50Z")) for day in (1, 2)]
        with site.store.change("o2") as change:
            change.add_pending(jobs)
        assert site.look(DUE) == []
        with site.store.change("o2") as change:
            change.remove_pending(jobs[:1])
        assert site.look(DUE, 1) == [FIRST]
        later = [site.look("2026-01-03T00:30Z", it) for it in (0, 59, 60)]
        assert later == [[], [], ["daily-2026-01-02"]]
        assert "yet to be computed" in page(site, "daily-2026-01-02")

    def test_after_downtime_a_report_waits_for_the_brokers_backlog(self, plot):
        site = plot(DAILY + LONDON)
        site.start(MIDNIGHT)
        site.start("2026-01-03T09:00Z")
        site.stats("power", MIDNIGHT, 144, 500)
        assert site.look("2026-01-03T09:00Z", 0.6) == []
        site.stats("power", "2026-01-02T00:00Z", 144, 500)
        assert site.look("2026-01-03T09:00Z", 2) == []
        assert site.look("2026-01-03T09:00Z", 4) == [FIRST, "daily-2026-01-02"]

    def test_one_that_fails_is_told_of_and_tried_again_and_holds_up_no_other(self, plot, caplog):
        site = plot(DAILY + LONDON)
        site.start(MIDNIGHT)
        (blocker := site.folder / f"{FIRST}.html").mkdir(parents=True)
        assert site.look("2026-01-03T00:30Z") == [FIRST, "daily-2026-01-02"]
        assert list(latest_revisions(site.store)) == ["daily-2026-01-02"]
        assert "cannot write" in site.schedule.problems()[FIRST] and FIRST in caplog.text
        blocker.rmdir()
        assert (site.look("2026-01-03T00:31Z"), site.schedule.problems()) == ([FIRST], {})
        assert not list(site.folder.glob("*.partial"))

    def test_a_stop_abandons_the_report_in_hand_and_the_next_start_makes_it(
        self, plot, monkeypatch
    ):
        site, stopping = plot(DAILY + LONDON), threading.Event()
        site.start(MIDNIGHT)
        with monkeypatch.context() as patch:
            patch.setattr(site.store, "pages", lambda *_: stopping.set() or [])
            running = schedule.ReportSchedule(
                site.site.configuration, site.store, 0, None, stopping
            )
            running.run(lambda: at(DUE))
        assert (site.folder.exists(), running.problems()) == (False, {})
        site.start("2026-01-02T09:00Z")
        assert site.look("2026-01-02T09:01Z") == [FIRST]

    def test_a_report_on_demand_neither_takes_a_scheduled_ones_turn_nor_its_file(self, plot):
        site = plot(DAILY + LONDON)
        site.start(MIDNIGHT)

        def on_demand(now):
            return write_report(site.site.configuration, site.store, Period.named(FIRST), at(now))

        assert on_demand("2026-01-01T12:00Z").stem == FIRST
        assert site.look(DUE) == [FIRST]
        assert on_demand("2026-01-02T12:00Z").stem == f"{FIRST}-on-demand"
        assert "Revision 1" in page(site) and "not over" not in page(site)


class TestRevisions:
    def test_late_data_make_one_that_says_what_changed(self, reported):
        reported.stats("power", "2026-01-01T12:00Z", 72, 250)
        assert [reported.look(DUE, it) for it in (60, 61, 62, 63)] == [[], [], [FIRST], []]
        assert "Revision 2" in page(reported)
        assert "Energy from 6.00 MWh to 9.00 MWh." in page(reported)
        (mail,) = reported.mail()
        assert mail["title"].startswith("REVISED Daily report, Thursday 1 January 2026: o2")
        assert "Time with data from 50\xa0% to 100\xa0%" in mail["body"]

    def test_a_refit_a_later_acknowledgement_and_repeated_data_make_none(self, reported):
        before = page(reported)
        reported.stats("power", MIDNIGHT, 72, 500)
        reported.stats("power", "2026-01-02T00:00Z", 3, 500)
        reported.plant(TIDE, [], MIDNIGHT, 300, speed=1)
        reported.put([ALARMS.row(at(DUE), ["high"], event="acknowledged", acknowledged=True)])
        assert [reported.look(DUE, it) for it in (1, 10, 600)] == [[], [], []]
        # This is looked into, and proves to be nothing that the report shows.
        reported.stats("power", MIDNIGHT, 72, 500, rms=500)
        assert [reported.look(DUE, it) for it in (601, 603)] == [[], [FIRST]]
        assert (page(reported), reported.mail()) == (before, [])

    def test_small_ones_are_mailed_only_once_they_add_up(self, reported):
        mailed = []
        for step, extra in enumerate((3, 6), 1):
            reported.stats("power", MIDNIGHT, 72, 500 + extra)
            assert [reported.look(DUE, 60 * step + it) for it in (0, 2)] == [[], [FIRST]]
            mailed.append(reported.mail())
        assert mailed[0] == [] and "from 6.00\xa0MWh to 6.07\xa0MWh" in mailed[1][0]["body"]

    @pytest.mark.parametrize(("every", "most"), [(1, 1), (4, 4)], ids=["steady", "in bursts"])
    def test_a_long_backfill_makes_few(self, reported, every, most):
        for window in range(72):
            first = at("2026-01-01T12:00Z") + window * 10 * MINUTE
            reported.stats("power", first, 1, 500)
            for minute in range(every):
                reported.look(DUE, 1 + window * every + minute)
        assert latest_revisions(reported.store)[FIRST] <= 1 + most
        reported.look(DUE, 1400)
        assert ">12.0 MWh<" in page(reported)

    def test_a_replay_while_stopped_revises_its_day_and_each_later_total(self, plot):
        curve = "fatigue.leg = { slopes = [3], sn_curve = { slope = 3, log_a = 11.69897 } }"
        site = plot(DAILY + LONDON + curve)

        def replay(day):
            samples = block(range(day * 86_400, day * 86_400 + 600), leg=[0, 100] * 300)
            replay_samples(site.site.configuration, site.store, "o2", [("data/a", samples)])

        site.start("2025-12-31T00:00Z")
        replay(2)
        site.start("2026-01-04T09:00Z")
        assert len(site.look("2026-01-04T09:01Z")) == 4
        assert ">5.99e-04<" in page(site, "daily-2026-01-03")  # 299.5 cycles of 100³ / 5e11
        replay(0)
        site.start("2026-01-04T10:00Z")
        site.look("2026-01-04T10:01Z")
        assert list(latest_revisions(site.store).values()) == [1, 2, 2, 2]
        assert ">1.20e-03<" in page(site, "daily-2026-01-03")


class TestMail:
    def test_it_outlasts_an_outage_and_a_restart_and_comes_once_with_both_files(
        self, plot, started
    ):
        port = free_port()
        text = f'reports.mail.url = "{mail_address(port, "ops@example.org")}"\n{DAILY}{LONDON}'
        site = plot(text)
        site.stats("power", MIDNIGHT, 144, 500)
        site.start(MIDNIGHT)
        assert len(site.look("2026-01-03T00:30Z")) == 2

        def deliver():
            sink = mail_sink(site.site.configuration)
            while site.store.outbox.deliver_next(REPORT_MAIL, sink, entries=1):
                pass

        with pytest.raises(UnavailableError):
            deliver()
        site.kill()
        site, server = plot(text), started(MailServer(port))
        site.start("2026-01-03T09:00Z")
        assert site.look("2026-01-03T09:01Z") == []
        deliver()
        (_, full), (_, empty) = server.messages
        assert full["Subject"].startswith("Daily report, Thursday 1 January 2026: o2")
        assert "Energy: 12.0\xa0MWh" in full.get_body(("plain",)).get_content()
        files = {it.get_filename(): it.get_payload(decode=True) for it in full.iter_attachments()}
        assert files[f"{FIRST}.html"] == (site.folder / f"{FIRST}.html").read_bytes()
        book = openpyxl.load_workbook(io.BytesIO(files[f"{FIRST}.xlsx"]))
        assert book["Energy"]["A2"].value == pytest.approx(12)
        assert empty["Subject"].endswith("no data")
        assert "No data in this period." in empty.get_body(("plain",)).get_content()

    def test_a_server_that_hangs_on_it_holds_up_no_alarm(self, started):
        alarms, note = started(MailServer()), [("", notification(1, "title", "body", 1))]

        def hang(sink):
            with suppress(UnavailableError):
                sink.deliver(note)

        with socket.create_server(("127.0.0.1", 0)) as silent:
            address = mail_address(silent.getsockname()[1], "ops@example.org")
            sending = threading.Thread(target=hang, args=[NotificationSink(REPORT_MAIL, address)])
            sending.start()
            with silent.accept()[0]:
                NotificationSink("notify.a", alarms.address("a@example.org")).deliver(note)
                assert (len(alarms.messages), sending.is_alive()) == (1, True)
        sending.join()

    def test_catching_up_mails_the_latest_three_and_one_digest(self, plot):
        site = plot(f'reports.mail.periods = ["daily"]\n{MAILED}{LONDON}')
        site.start(MIDNIGHT)
        site.start("2026-01-13T09:00Z")
        assert len(site.look("2026-01-13T09:01Z")) == 12 + 2
        *singles, digest = site.mail()
        assert [it["title"].split()[3] for it in singles] == ["10", "11", "12"]
        assert digest["title"] == "9 earlier reports made or revised"
        assert f"{FIRST}: no data." in digest["body"]

    def test_check_tries_the_address_and_never_repeats_it(self, tmp_path, tidemon, started):
        server, secret = started(MailServer()), tmp_path / "mail.url"
        site = Site(tmp_path, 'reports.mail.url_file = "mail.url"\n[turbines.o2]')
        secret.write_text(server.address("ops@example.org"))
        assert "ok: reports.mail: a test message" in tidemon("check", site.path, "--notify").out
        assert server.subjects() == [("ops@example.org", "Test from tidemon")]
        secret.write_text("nonsense://user:hunter2@127.0.0.1")
        outcome = tidemon("check", site.path)
        assert (outcome.code, "reports.mail: apprise cannot use" in outcome.err) == (2, True)
        assert "hunter2" not in outcome.err + outcome.out

    @pytest.mark.parametrize(
        ("settings", "words"),
        [
            ('reports.mail.url = "mailto://me:hunter2@127.0.0.1"\n', "'url_env' or 'url_file'"),
            (f'{DAILY}{MAILED}reports.mail.periods = ["weekly"]\n', "'weekly', which is not made"),
            ('reports.periods = ["yearly"]\n', "'daily', 'weekly' or 'monthly'"),
        ],
    )
    def test_a_mistake_is_refused_with_its_remedy(self, tmp_path, tidemon, settings, words):
        (path := tmp_path / "tidemon.toml").write_text(settings + "[turbines.o2]")
        outcome = tidemon("check", path)
        assert (outcome.code, words in outcome.err, "hunter2" in outcome.err) == (2, True, False)
