"""The labels of periods give their order and their length, or the table is refused."""

import random
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pandas
import pyarrow
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distopf
from distopf import InputError, read_case
from distopf.old_formats.corrections import GOES_ON_AS_READ_BEFORE
from distopf.settings import Settings
from distopf.studies.posing import pose
from tests.support import FAULTS, is_verified

FILES = FAULTS / "tables"
GRID = read_case(FILES / "grid.m")
SCALES = [0.7, 0.8, 1, 0.9]


def posed(periods, **settings):
    """The scale of each period, in their order, and the length of one."""
    study = pose(GRID, Settings(periods=periods, **settings))
    loads = study.whole.network.buses.load.real.reshape(-1, len(GRID.buses)).sum(axis=1)
    return (loads / GRID.buses.load.real.sum()).round(9).tolist(), study.horizon.hours


def labelled(labels, column="time"):
    """Each label's scale is its place in the list."""
    return [{column: own, "load_scale": place} for place, own in enumerate(labels.split("|"), 1)]


@pytest.mark.parametrize(
    ("table", "settings", "cost"),
    [
        ("hours_as_text", {"ramp": 0.15}, 50558.89),
        ("hours_as_text_twin", {"ramp": 0.15}, 50558.89),
        ("sorted_by_bus", {"ramp": 0.15}, 11686.50),
        ("sorted_by_bus_twin", {"ramp": 0.15}, 11686.50),
        ("over_midnight", {"ramp": 0.15}, 7871.07),
        ("autumn_local", {"ramp": 0.15}, 8309.65),
        ("autumn_local_twin", {"ramp": 0.15}, 11028.72),
        ("four_scales", {"ramp": 0.4, "period_hours": 0.25}, 1955.24),
        ("quarters", {"ramp": 0.4}, 1955.24),
        ("quarters", {"ramp": 0.4, "period_hours": 1}, 7775.25),
        ("quarters_with_zone", {"ramp": 0.4}, 1955.24),
        ("four_scales", {"ramp": 0.4, "period_hours": 0.5}, 3887.63),
        ("autumn_with_zone", {"ramp": 0.4}, 3887.63),
    ],
)
def test_a_table_costs_what_its_twin_does(table, settings, cost):
    result = distopf.solve(GRID, periods=FILES / f"{table}.csv", **settings)
    assert result.objective == pytest.approx(cost, abs=0.01)
    assert distopf.verify(GRID, result, periods=FILES / f"{table}.csv", strict=True)


def test_the_index_of_a_frame_gives_the_times():
    frame = pandas.read_csv(FILES / "frame_timed.csv", index_col=0, parse_dates=True)
    result = distopf.solve(GRID, periods=frame, ramp=0.4)
    assert result.objective == pytest.approx(1955.24, abs=0.01) and is_verified(GRID, result)
    for periods in (
        frame[::-1],
        frame.tz_localize("Europe/Berlin"),
        frame.rename_axis("time"),
        frame.load_scale,
        frame.to_period("15min"),
        frame.assign(period=list("abcd")),
        frame.reset_index(names="time"),
        pyarrow.Table.from_pandas(frame.reset_index(names="time")),
        frame.set_index(frame.index - frame.index[0]),
    ):
        assert posed(periods) == (SCALES, 0.25)


@pytest.mark.parametrize(
    ("labels", "order", "hours"),
    [
        ("23:45|0:00|0:15", [1, 2, 3], 0.25),
        ("11:30 PM|12:00 AM|12:30 AM", [1, 2, 3], 0.5),
        ("23:00|24:00|25:00", [1, 2, 3], 1),
        ("1:00|3:00|2:00", [1, 3, 2], 1),
        ("Mon 23:55|Tue 00:00", [1, 2], 1 / 12),
        ("08:00 - 08:15|08:15 - 08:30", [1, 2], 0.25),
        ("2030-05-07|2030-05-06", [2, 1], 24),
        ("06.05.2030 23:30|07.05.2030 00:00", [1, 2], 0.5),
        ("5/6/2030 23:00|5/7/2030 0:00|5/7/2030 1:00", [1, 2, 3], 1),
        ("6/5/2030 23:00|7/5/2030 0:00|7/5/2030 1:00", [1, 2, 3], 1),
        ("20300506T0815Z|20300506T0800Z", [2, 1], 0.25),
        ("2030-03-31 01:00+01:00|2030-03-31 03:00+02:00", [1, 2], 1),
        ("2030-05-06 08:14:59.999997|2030-05-06 08:30:00.000002", [1, 2], 0.25),
        ("47616.97917|47616.98958|47617", [1, 2, 3], 0.25),
        ("night|morning|evening", [1, 2, 3], 1),
        ("morning 8:00|noon 12:00|evening 19:00", [1, 2, 3], 1),
        ("t1 08:00|t2 09:00|t3 10:00", [1, 2, 3], 1),
        ("6 Mai 2030 23:45|7 Mai 2030 00:00|7 Mai 2030 00:15", [1, 2, 3], 0.25),
        ("06MAY2030:08:00:00|06MAY2030:08:30:00", [1, 2], 0.5),
        ("Mon May 6 11:45 PM 2030|Tue May 7 12:00 AM 2030", [1, 2], 0.25),
        ("2030-05-06T08:00+02:00[Europe/Paris]|2030-05-06T08:15+02:00[Europe/Paris]", [1, 2], 0.25),
        ("2030-05-06T08:00Z/2030-05-06T08:30Z|2030-05-06T08:30Z/2030-05-06T09:00Z", [1, 2], 0.5),
        ("8h00|8h15|8h30", [1, 2, 3], 0.25),
        ("203005062345|203005070000", [1, 2], 0.25),
        ("1904284800|1904285700|1904286600", [1, 2, 3], 0.25),
        ("1904284800000|1904286600000", [1, 2], 0.5),
        ("2030050622|2030050623|2030050700", [1, 2, 3], 1),
        ("1|10|2|3|4|5|6|7|8|9", [1, 3, 4, 5, 6, 7, 8, 9, 10, 2], 1),
        ("95|96|1|2", [1, 2, 3, 4], 1),
    ],
)
def test_labels_give_the_order_and_the_length(labels, order, hours):
    assert posed(labelled(labels)) == (order, pytest.approx(hours))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("8:00|8:15|8:45", "row 3: '08:45' is 0.5 h after '08:15'.* --period-hours"),
        ("2030-03-31 01:00|2030-03-31 03:00|2030-03-31 04:00", "row 2.* give times their offsets"),
        ("2030-01-01|2030-02-01", "row 2.* 744 h after.* say with --period-hours"),
        ("2030-05-06 08:00Z|2030-05-06 09:00", "row 2.* give every time an offset"),
        ("2030-10-27 02:00 CEST|2030-10-27 02:00 CET", "row 2.* give every time an offset"),
        ("2030-02-28 00:00|2030-02-30 00:00", "row 2.* is no date of the calendar"),
        ("2030-05-06 08:00|later", "row 2.* is no date, though other labels are"),
        ("1/2/2030|2/1/2030|3/3/2030", "may have its day or its month first"),
        ("1|7|3|20", "row 3.* put the rows in the order of their periods"),
        ("10:00|11:00|9:00", "row 3.* or label them with dates and times"),
        ("0.25|0.5|0.75", "may be of hours or of days; write them as 08:15"),
        ("05-06 08:30|05-06 08:00|05-06 08:15", "row 3.* no known form.* --period-hours"),
        ("6 Mai 08:00|7 Mai 08:15", "row 2.* write the times as 2030-05-06"),
        ("6 Mai 2030 08:00|8 Mai 2030 08:00", "row 2.* no known form"),
        ("8h00|8h30|8h15", "row 3.* no known form"),
        ("t1|t10|t2", "row 3.* seems to be sorted as text"),
        ("2030-10-27 02:00|2030-10-27 02:00", "row 2: load_scale is set a second time"),
    ],
)
def test_unclear_labels_are_refused_with_the_remedy(labels, message):
    with pytest.raises(InputError, match=message):
        posed(labelled(labels))


def test_the_setting_settles_the_length_and_the_stamps_still_give_the_order():
    table = labelled("2030-07-01 12:00|2030-01-01 12:00|2030-02-01 12:00")
    assert posed(table, period_hours=2) == ([2, 3, 1], 2)


def test_hours_give_the_length_if_they_have_fractions_and_a_note_if_they_leap():
    assert posed(labelled("23.5|23.75|0|0.25", "hour")) == ([1, 2, 3, 4], 0.25)
    study = pose(GRID, Settings(periods=labelled("6|12|18", "hour")))
    assert study.horizon.hours == 1 and "are not 1 apart" in study.notes[-1]


@pytest.mark.parametrize("settings", [{}, {"period_hours": 2}])
def test_times_that_are_only_words_get_a_note(settings):
    study = pose(GRID, Settings(periods=labelled("15 min|30 min"), **settings))
    assert "only labels, and keep the table's order" in study.notes[-1]


def test_a_checkpoint_that_took_unusual_stamps_for_words_goes_on_so(tmp_path):
    """Those releases wrote what a length of 1 h writes today."""
    labels = ["6 Mai 2030 08:00", "6 Mai 2030 08:15", "6 Mai 2030 08:30", "6 Mai 2030 08:45"]
    study = {"periods": {"time": labels, "load_scale": SCALES}, "ramp": 0.4, "out": tmp_path}
    for period_hours, cost in ((1, 7775.25), (None, 1955.24)):
        distopf.solve(GRID, period_hours=period_hours, **study)
        resumed = distopf.solve(GRID, resume=True, **study)
        assert resumed.objective == pytest.approx(cost, abs=0.01) and distopf.verify(GRID, tmp_path)
        assert (GOES_ON_AS_READ_BEFORE in resumed.notes) == bool(period_hours)


def test_a_range_counts_periods_in_the_order_of_time():
    table = labelled("2030-05-06 08:30|2030-05-06 08:00|2030-05-06 08:15")
    assert posed(table, period_range="2:3") == ([3, 1], 0.25)
    assert posed(table, period_range="3:3") == ([1], 0.25)


def test_words_must_come_in_one_order_for_every_bus():
    rows = [(2, "night"), (2, "evening"), (3, "night"), (3, "noon"), (3, "evening")]
    with pytest.raises(InputError, match="row 5: has 'evening' after 'noon'"):
        posed([{"period": label, "bus": bus, "pd_mw": 10} for bus, label in rows])


@given(
    start=st.sampled_from(["2030-03-31 00:00", "2030-10-26 23:30", "2029-12-31 22:00"]),
    minutes=st.sampled_from([5, 15, 30, 60, 180]),
    zone=st.sampled_from(["UTC", "Europe/Berlin", "Asia/Kolkata", "America/St_Johns"]),
    form=st.sampled_from(["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M %z", "%d %b %Y %I:%M %p %z"]),
    seed=st.integers(0, 99),
)
def test_shuffled_stamps_with_offsets_are_put_in_order(start, minutes, zone, form, seed):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    moments = [
        (first + timedelta(minutes=minutes * n)).astimezone(ZoneInfo(zone)) for n in range(9)
    ]
    rows = labelled("|".join(moment.strftime(form) for moment in moments))
    random.Random(seed).shuffle(rows)
    assert posed(rows) == (list(range(1, 10)), pytest.approx(minutes / 60))


@pytest.mark.parametrize("first", [datetime(2030, 5, 6, 23, 30), time(23, 30)], ids=str)
def test_excels_times_are_read_to_the_second(tmp_path, first):
    """A column filled by adding 1/96 of a day drifts, and so do its saved digits."""
    book, has_date = openpyxl.Workbook(), isinstance(first, datetime)
    book.active.append(["time", "load_scale"])
    for place, scale in enumerate(SCALES):
        drift = (-1) ** place * 2e-8  # days, or two milliseconds
        book.active.append([47609 * has_date + (94 + place) / 96 + drift, scale])
        book.active.cell(place + 2, 1).number_format = "yyyy-mm-dd h:mm" if has_date else "h:mm"
    book.save(tmp_path / "day.xlsx")
    study = pose(GRID, Settings(periods=tmp_path / "day.xlsx"))
    assert (study.periods.labels[0], study.horizon.hours) == (str(first)[:-3], 0.25)


def test_periods_without_an_order_or_with_hidden_times_are_refused():
    times = pandas.date_range("2030-05-06 08:00", periods=4, freq="15min")
    with pytest.raises(InputError, match="a set has no order"):
        posed(set(SCALES))
    with pytest.raises(InputError, match="name the levels"):
        posed(pandas.Series(SCALES, pandas.MultiIndex.from_arrays([times, [2] * 4])))
