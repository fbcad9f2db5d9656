"""Files as spreadsheets save them, and columns that are nearly right."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import liesym as ls

CLEAN = "site,t,X\nZürich,0.5,1\nZürich,1.5,\nZürich,2.25,7\nBern,1,3\n"
EXPECTED = stats.poisson.logpmf([1, 6, 3], [1, 3.5, 2]).sum()


@pytest.fixture(scope="module")
def arrivals():
    return ls.solve(ls.reactions("-> X; rate; rate = 2"))


def read(model, tmp_path, content):
    path = tmp_path / "counts.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return ls.likelihood(model, path, by="site")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Counts, by site\n,,\n" + CLEAN.replace("\n", "\n,,\n\n"),
        CLEAN.replace(",\n", ",NA\n").replace(",", " , "),
        CLEAN.replace("\n", ",,\n").replace(",7", ",7.0"),
        "X,t,site\n3,1,Bern\n7,2.25,Zu\u0308rich\n1,0.5,Zürich\xa0\n",
    ],
)
def test_a_file_reads_like_the_clean_one(arrivals, tmp_path, content):
    assert read(arrivals, tmp_path, content)() == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        ("site,t,X\n", "no rows"),
        (CLEAN.encode() + b"Z\xfcrich,3,9\n", "is UTF-8, but line 6 is not"),
        (CLEAN.replace("Bern", "Be\0rn"), "Line 5 .* null byte|not text"),
        (CLEAN.replace("0.5", "0,5"), "Row 2 .* has 4 cells"),
        (CLEAN.replace(",7", ",seven"), "row 4 .* 'seven' is not a number"),
        (CLEAN.replace("0.5", "2020-01-03"), "Count days or years"),
        ("site;t;X\na;1,250;1\n", "may mean 1.25 or 1250"),
        ("site,t,X,X\na,1,1,2\n", "two columns 'X'"),
        (CLEAN + "Total,,11\n", "Row 6 .* sums up"),
    ],
)
def test_a_file_that_cannot_be_read_names_the_cause(arrivals, tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(arrivals, tmp_path, content)


def test_frames_and_masked_arrays(arrivals):
    columns = {"site": [7, 7, 7, 2], "t": [0.5, 1.5, 2.25, 1]}
    frame = pd.DataFrame({**columns, "X": pd.array([1, None, 7, 3], "Int64")})
    masked = {**columns, "X": np.ma.masked_equal([1, -9, 7, 3], -9)}
    for data in (frame, masked):
        assert ls.likelihood(arrivals, data, by="site")() == pytest.approx(EXPECTED)


@pytest.mark.parametrize("name", ["x", "Rate", "rates", "X (cells)", "X2"])
def test_a_column_that_nearly_matches_is_not_ignored_in_silence(arrivals, name):
    with pytest.warns(UserWarning, match="is not used"):
        ls.likelihood(arrivals, {"t": [1], "X": [1], name: [3]})


def test_a_column_that_the_model_overrules_is_pointed_out():
    with pytest.warns(UserWarning, match="the model fixes cells"):
        ls.likelihood(
            ls.reactions("X -> ; X; X = cells; cells = 9"), {"t": [1], "X": [1], "cells": [3]}
        )


def test_subjects_that_differ_only_in_spelling_are_pointed_out(arrivals):
    with pytest.warns(UserWarning, match="'Bern' and 'bern'"):
        ls.likelihood(arrivals, {"site": ["Bern", "bern"], "t": [1, 2], "X": [1, 2]}, by="site")


def test_pandas_is_optional():
    code = "import sys, liesym; liesym.likelihood; assert 'pandas' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
