import numpy as np
import pytest

from monitor.files.currents import read_currents
from monitor.files.options import ReadOptions
from processors.errors import InputError

KNOT = 1852 / 3600


@pytest.fixture
def currents(write):
    def read_rows(names, *rows, **options):
        lines = [f"time,{names}", *(f"{1767225600 + at},{row}" for at, row in enumerate(rows))]
        return np.array(read_currents(write("\n".join(lines)), ReadOptions(**options))[1:])

    return read_rows


@pytest.mark.parametrize(
    ("names", "rows", "options"),
    [
        ("speed,direction", ["2,90", "1,180"], {}),
        ("Speed (cm/sec),Dir (true)", ["200,90", "100,180"], {}),
        ("speed_kn,dir_deg", [f"{2 / KNOT},90", f"{1 / KNOT},-180"], {}),
        ("Current Speed (mm/s),Direction (rad)", [f"2000,{np.pi / 2}", f"1000,{np.pi}"], {}),
        ("wind_speed,wind_dir,cur_speed,cur_dir", ["9,10,2,90", "9,10,1,180"], {}),
        ("speed,direction_from", ["2,270", "1,0"], {}),
        ("speed,Direction (deg from north)", ["2,90", "1,180"], {}),
        (
            "a,b",
            ["200,90", "100,180"],
            {"columns": {"speed": "a", "direction": "b"}, "units": {"a": "cm/s"}},
        ),
        ("speed,Direction (degrees from true)", ["2,90", "1,180"], {}),
        ("speed,Direction from (deg N)", ["2,270", "1,0"], {}),
        ("SpeedKnots,DirRad", [f"{2 / KNOT},{np.pi / 2}", f"{1 / KNOT},{np.pi}"], {}),
        ("speed_cm_s_avg,Dir (º)", ["200,90", "100,180"], {}),
        ("lon_east,lat_north,u,v", ["-2.8,5.9,2,0", "-2.8,5.9,0,-1"], {}),
        ("East (m),North (m),speed,dir", ["5,6,2,90", "5,6,1,180"], {}),
        ("east,north", ["200,0", "0,-100"], {"units": {"east": "cm/s"}}),
        ("east,north", ["200,0", "0,-100"], {"units": {"speed": "cm/s"}}),
        ("u,v", ["2,0", "0,-1"], {}),
        ("Eastward velocity (cm s-1),Northward velocity (cm s-1)", ["200,0", "0,-100"], {}),
    ],
)
def test_forms_of_one_current(currents, names, rows, options):
    np.testing.assert_allclose(currents(names, *rows, **options), [[2, 0], [0, -1]], atol=1e-12)


@pytest.mark.parametrize(
    ("names", "rows", "message"),
    [
        ("speed,direction", ["200,90", "100,180"], "states no unit.*--unit speed=cm/s"),
        ("east,north", ["200,0", "0,-100"], "states no unit.*--unit east=cm/s"),
        ("speed,direction", ["2,1.57", "1,3.14"], "radians or degrees"),
        ("speed,direction", ["2,90", "-1,180"], "line 3: '-1'.*negative speed"),
        ("speed,direction", ["2,90", "1,500"], "line 3: '500'.*no direction"),
        ("speed_1,speed_2,dir", ["2,2,90"], "speed_1 and speed_2 could each be"),
        ("speed,Dir (deg CCW from east)", ["2,90"], "not clockwise from north"),
        ("speed,x", ["2,90"], "--map direction=COLUMN"),
        ("wind_speed,wind_dir", ["2,90"], "--map east=COLUMN"),
    ],
)
def test_doubtful_currents_are_refused(currents, names, rows, message):
    with pytest.raises(InputError, match=message):
        currents(names, *rows)


def test_a_unit_for_no_column_is_refused(currents):
    with pytest.raises(InputError, match=r"--unit names 'sped'.*did you mean 'speed'"):
        currents("speed,direction", "2,90", units={"sped": "knots"})
