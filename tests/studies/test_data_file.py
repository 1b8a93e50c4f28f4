"""The data of a fit, as people save them."""

import numpy as np
import pytest

import vhi
from vhi.studies.data_file import read_data

KNOWN = ["step", "time", "grip_force_x", "left jaw_force_y", "probe0_y"]


def read(tmp_path, content, notes=None):
    (tmp_path / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_data(tmp_path / "data.csv", KNOWN, [] if notes is None else notes)


@pytest.mark.parametrize("seed", range(60))
def test_any_mixture_of_habits_gives_the_same_numbers(seed, tmp_path):
    draw = np.random.default_rng(seed)

    def pick(*choices):
        return choices[draw.integers(len(choices))]

    values = np.c_[np.arange(6) / 8, draw.standard_normal((6, 2)) * 10.0 ** draw.integers(-9, 9, 2)]
    values[draw.integers(6), 2] = np.nan
    separator, mark, spell = pick(",", ";", "\t", "|", " "), pick(".", ","), pick(str, str.upper, str.title)
    quote = '"' if separator == mark else pick("", '"')
    missing = "NaN" if separator == " " else pick("", "NaN", "#N/A", "-")
    rows = [
        [
            missing if np.isnan(value) else quote + spell(repr(value)).replace(".", mark) + quote
            for value in row
        ]
        for row in values[draw.permutation(6)].tolist()
    ]
    rows.insert(draw.integers(6), pick([], ["", "", ""], ["# paused"]))
    header = [spell(name) for name in (pick("time", "t", "time (s)"), "grip_force_x", "probe0_y")]
    title = pick([], [["Prüfung 3: time, force"], []], [[f"sep={separator}"]])
    text = pick("\n", "\r\n", "\r").join(separator.join(row) for row in [*title, header, *rows])
    table = read(tmp_path, text.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")))
    assert list(table) == ["time", "grip_force_x", "probe0_y"]
    np.testing.assert_equal(np.array([*table.values()]).T, values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time;grip_force_x\n0,5;1.234\n1;1.234,5", [1234, 1234.5]),
        ("time;grip_force_x\n0,5;1,234\n1;\u22121\u202f234,5", [1.234, -1234.5]),
        ('time,grip_force_x\n0.5,"1,234"\n1,1.5D-3', [1234, 0.0015]),
        (",time,grip force x,\n0,0.5,1.234,\n1,1,2,", [1.234, 2]),
        ("# time grip_force_x\ns N\n0.5   7\n1     8\n", [7, 8]),
    ],
)
def test_thousands_row_numbers_and_units(text, expected, tmp_path):
    assert read(tmp_path, text)["grip_force_x"].tolist() == expected


def test_units_are_not_converted_and_a_note_says_so(tmp_path):
    notes = []
    assert read(tmp_path, "Time [s],Left Jaw_force_y [kN]\n1,2", notes)["left jaw_force_y"] == [2]
    assert "[kN]" in notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time;grip_force_x\n1;1,234", "line 2, grip_force_x: '1,234' may be 1234 or 1.234"),
        ("time,grip_force_x\n0,5,1,25", "line 2: has a value under no heading"),
        ("time,grip_force_x\n1,12 kN", "line 2, grip_force_x: '12 kN' is not a number"),
        ("time,grip_force_x\n#DIV/0!,1", "line 2, time: '#DIV/0!' is not a number"),
        ("time,grip_force_x\n1,1e999", "is not a number"),
        ("time,grip_force_x\n,3", "line 2: has values but no time"),
        ("time grip_force_x probe0_y\n1 2", "write NaN"),
        ("time,force\n1,2", "has the columns step, time, grip_force_x"),
        ("time,grip_force_x,GRIP_FORCE_X\n1,2,3", "twice"),
        ("0,1\n1,2", "no header"),
        ("", "no header"),
        ("time,grip_force_x\n", "no measurement"),
        (b"PK\x03\x04\x00", "save the sheet as CSV"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(content, message, tmp_path):
    with pytest.raises(vhi.InputError, match=message):
        read(tmp_path, content)
