import runpy

import h5py
import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import savemat

from dbpinn import InputError, Problem, coordinates, field, from_file, observed
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.data import tables
from dbpinn_core.pde.data.tables import read_columns
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import REFERENCE_FILES
from tests.helpers import outside_file, points_for, settings_for

CLEAN = "x,t,u\n0.25,0,-1.5\n0.5,0.125,2e-3\n1,0.75,30\n"
VALUES = {"x": [0.25, 0.5, 1], "t": [0, 0.125, 0.75], "u": [-1.5, 0.002, 30]}
x, t = coordinates(x=(0, 1), t=(0, 1))
u = field("u", x, t)


def problem_of(path):
    return Problem(equations=[u.diff(t)], conditions={"data": observed(from_file(path))})


def read(path, **options):
    return {name: column.tolist() for name, column in read_columns(path, ["x", "t"], ["u"], **options).items()}


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
        ("Température °C\n" + CLEAN).encode("cp1252"),
        *(
            CLEAN.replace(a, b).encode()
            for a, b in [("\n", "\r\n"), ("\n", "\r"), (",", "\t"), (",", "   "), (",", " , "), ("-1", "−1")]
        ),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.upper().encode(),
        CLEAN.replace("\n", "\n\n,,\n").encode(),
        ("u against x and t\n% model: rod\n# x, t, u follow\n" + CLEAN).encode(),
        ("% " + CLEAN.replace(",", " ")).encode(),
        b'note,u (K),"t [s]",x\n"a, b",-1.5,0,.25\n,0.002,0.125,0.5\nc,30,0.75,1',
    ],
)
def test_however_it_was_saved_a_file_gives_the_same_values_and_identity(content, tmp_path):
    (tmp_path / "clean.csv").write_text(CLEAN)
    (tmp_path / "other.csv").write_bytes(content)
    assert read(tmp_path / "other.csv") == VALUES
    assert problem_of(tmp_path / "other.csv").fingerprint == problem_of(tmp_path / "clean.csv").fingerprint


def test_other_formats(tmp_path):
    book = Workbook()
    for row in (["A title"], [], ["U", "X", "T"], *zip(*(VALUES[name] for name in "uxt"), strict=True), [None]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    np.savez(tmp_path / "a.npz", **VALUES)
    savemat(tmp_path / "a.mat", VALUES)
    assert [read(tmp_path / f"a.{suffix}") for suffix in ("xlsx", "npz", "mat")] == [VALUES] * 3
    savemat(tmp_path / "grid.mat", {"x": [0, 1], "t": [0, 1, 2], "usol": [[0, 10], [1, 11], [2, 12]]})
    assert read(tmp_path / "grid.mat", renamed={"u": "usol"}) == {
        "x": [0, 0, 0, 1, 1, 1],
        "t": [0, 1, 2] * 2,
        "u": [0, 1, 2, 10, 11, 12],
    }
    np.savez(tmp_path / "square.npz", x=[0, 1], t=[0, 1], u=np.eye(2))
    with pytest.raises(InputError, match="order of the axes is ambiguous"):
        read(tmp_path / "square.npz")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2e-3", ""), "row 3, column 'u': the value is missing"),
        (CLEAN.replace("30", "n/a"), "row 4, column 'u': 'n/a' is not a finite number"),
        (CLEAN.replace("30", "nan"), "row 4, column 'u'"),
        (CLEAN.replace("0.5,", "#DIV/0!,"), "row 3, column 'x'"),
        (CLEAN.replace("0.5,", "0,5,"), "row 3, column 4: 4 values under 3 names"),
        ("x;t;u\n1;0;1,234\n", "row 2, column 'u': '1,234' is ambiguous"),
        ("x;t;u\n0,5;0.5;1\n", "row 2, column 'x'.*one decimal mark"),
        ("x,t,u,u\n1,2,3,4\n", "row 1: 'u' is ambiguous"),
        ("x,time,u\n1,2,3\n", "no header with the columns"),
        ("x,t,u\n", "no rows"),
    ],
)
def test_what_is_wrong_or_ambiguous_names_file_row_and_column(text, message, tmp_path):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(tmp_path / "data.csv")


def test_names_that_differ_in_case_alone_are_kept_apart(tmp_path):
    (tmp_path / "a.csv").write_text("T,t\n300,1\n")
    assert read_columns(tmp_path / "a.csv", ["t"], ["T"]) == {"t": 1, "T": 300}


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(tables.LARGEST_FILE + 1)
    with pytest.raises(InputError, match="above the limit"):
        read(tmp_path / "huge.csv")


def test_without_a_reference_a_tenth_of_the_observations_is_held_out(tmp_path):
    np.savez(tmp_path / "a.npz", x=np.linspace(0, 1, 50), t=np.zeros(50), u=np.arange(50))
    seen, unseen = (
        set(points_for(bind(problem_of(tmp_path / "a.npz")), settings_for(), held).sets[-1].sides[0][:, 2])
        for held in (False, True)
    )
    assert len(unseen) == 5
    assert seen == set(range(50)) - unseen


def test_a_missing_measurement_leaves_out_that_value_alone(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("x,t,u,v\n0.1,0,1,\n0.2,0,n/a,4\n0.3,0,5,6\n0.4,0,,NaN\n")
    v = field("v", x, t)
    problem = Problem(equations=[u.diff(t), v.diff(t)], conditions={"data": observed(from_file(tmp_path / "a.csv"))})
    sets = points_for(bind(problem), settings_for()).sets[1:]
    assert [own.sides[0].tolist() for own in sets] == [[[0.1, 0, 1], [0.3, 0, 5]], [[0.2, 0, 4], [0.3, 0, 6]]]
    assert "2 of u, 2 of v" in caplog.text
    (tmp_path / "a.csv").write_text(CLEAN.replace("30", "3O"))
    with pytest.raises(InputError, match="'3O' is not a finite number"):
        problem_of(tmp_path / "a.csv")


@pytest.mark.parametrize("units", ["m,s,K", "[m],[s],[W/m2]", "-,s,1", "m,s,1/s\nSmp,Smp,Avg", ",,°C"])
def test_rows_of_units_under_the_header_are_skipped(units, tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN.replace("u\n", f"u\n{units}\n"))
    assert read(tmp_path / "a.csv") == VALUES


def test_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, values in {"x": [[0, 1]], "t": [[0, 1, 2]], "u": [[0, 1, 2], [10, 11, 12]]}.items():
            file.create_dataset(name, data=np.array(values, dtype=float).T).attrs["MATLAB_class"] = np.bytes_("double")
    assert read(tmp_path / "a.mat") == {"x": [0, 0, 0, 1, 1, 1], "t": [0, 1, 2] * 2, "u": [0, 1, 2, 10, 11, 12]}


TRANSIENT = """% Model:  rod.mph
% Dimension:  1
% Description:  Température
% X   u (W/(m*K)) @ t=0, Re=1   v (1) @ t=0, Re=1   u (W/(m*K)) @ t=2.5E-1, Re=1   v (1) @ t=2.5E-1, Re=1
0.5   1.5   9   2.5E-3   9
1   3   9   NaN   9
"""


@pytest.mark.parametrize(
    "text",
    [
        TRANSIENT,
        TRANSIENT.replace("\n", "\r\n"),
        *(TRANSIENT.replace("   ", d) for d in ",\t"),
        TRANSIENT.replace("   ", ";").replace(".5", ",5"),
    ],
)
def test_a_transient_comsol_export(text, tmp_path):
    (tmp_path / "a.txt").write_bytes(text.encode("utf-16"))
    expected = {"x": [0.5, 0.5, 1, 1], "t": [0, 0.25, 0, 0.25], "u": [1.5, 0.0025, 3, np.nan]}
    np.testing.assert_equal(read(tmp_path / "a.txt", gaps=True), expected)


@pytest.mark.parametrize(("name", "file"), REFERENCE_FILES.items())
def test_pinnacles_files_read_as_with_a_plain_reader(name, file):
    problem, path = Catalog().problem(name), outside_file(file, "pinnacle/data")
    space, fields = "xy"[: len(problem.region.space)], "uvp"[: len(problem.fields)]
    expected = runpy.run_path(str(outside_file("comsol_text.py", "pinnacle")))["comsol"](file, space, fields)()
    np.testing.assert_equal(read_columns(path, problem.region.names, list(fields)), expected)
