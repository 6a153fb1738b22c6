"""A row of a user's file is read, or it is named in a note."""

import logging
from itertools import chain, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbpinn
from dbpinn import InputError
from dbpinn_core.pde.data.tables import read_columns
from tests.helpers import TINY

LABELS = st.sampled_from(["#1", "# 2", "%a", "corner", "A-3", "x", "t", "total", "mean", "-", "", "1st", "ü", "NaN"])
NUMBERS = st.integers(-999, 999).map(lambda n: n / 4)


class Notes(logging.Handler):
    count = 0

    def emit(self, record):
        self.count += 1


@settings(max_examples=150)
@given(st.lists(st.tuples(LABELS, NUMBERS, NUMBERS), min_size=1, max_size=6), st.sampled_from(",;\t"))
def test_whatever_their_labels_rows_are_read_or_noted(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.getbasetemp() / "labelled.csv"
    path.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in [("name", "x", "t"), *rows]))
    logging.getLogger("dbpinn").addHandler(notes := Notes())
    try:
        found = read_columns(path, ["x", "t"])
    except InputError:
        assert all(label in ("total", "mean") for label, *_ in rows)
        return
    finally:
        logging.getLogger("dbpinn").removeHandler(notes)
    read = list(zip(found["x"], found["t"], strict=True))
    may_be_left_out = ("total", "mean", "# 2") if notes.count else ()
    ways = [[(row[1:],), ()] if row[0] in may_be_left_out else [(row[1:],)] for row in rows]
    assert read in [list(chain.from_iterable(kept)) for kept in product(*ways)]


def test_a_column_of_another_quantity_is_no_coordinate(tmp_path):
    (path := tmp_path / "points.csv").write_text("x (m),T (K)\n0.1,300\n")
    with pytest.raises(InputError, match="'t'"):
        read_columns(path, ["x", "t"], others=["T"])


def test_a_row_of_dashes_for_units_and_an_export_with_totals(tmp_path, caplog):
    (path := tmp_path / "units.csv").write_text("x,t\n-,-\n1,2\n")
    assert read_columns(path, ["x", "t"])["t"].tolist() == [2]
    dbpinn.train("wave", "db", set=TINY | {"steps": 2}, out=tmp_path / "s")
    text = dbpinn.export(tmp_path / "s")
    path.write_text(text + "Total" + "," * 8 + "0.5" + "," * (text.partition("\n")[0].count(",") - 8) + "\n")
    assert len(dbpinn.load(path)) == 1
    assert "totals" in caplog.text
