"""A model file reads the same however it was saved."""

import pytest

import liesym as ls

TEXT = "# café\nX -> ; µ*exp(-t)*X\nµ = 1e-2\nX = 5\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(TEXT.encode(name) for name in ("utf-32", "cp1252")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\u2028")),
        *(TEXT.replace(" ", space).encode() for space in ("\t", "\xa0", "\u202f")),
        TEXT.replace("-", "\u2212").encode(),
        TEXT.replace("-", "\u2013").replace(" ", "\xa0").encode("cp1252"),
        TEXT.replace("\xb5", "\u03bc", 1).encode(),
    ],
    ids=range(15),
)
def test_reads_like_the_clean_file(tmp_path, data):
    path = tmp_path / "model.txt"
    path.write_bytes(data)
    model = ls.load(path)
    assert model.generator == ls.reactions(TEXT).generator
    assert (model.parameters, model.initial) == ({"\u03bc": 0.01}, {"X": 5})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"-> X; 1\r\n\r\nX -> ; 2\r\n", r"model\.txt, line 3"),
        (b"\x81\x00\x00\x00\xff", "not text"),
        (b" " * 5_000_001, "limit"),
        ("-> X; λ".encode("gbk"), "read as cp1252"),
    ],
    ids=["line number", "binary", "size", "other code page"],
)
def test_bad_file_is_named(tmp_path, data, message):
    (tmp_path / "model.txt").write_bytes(data)
    with pytest.raises(ls.ModelError, match=message):
        ls.load(tmp_path / "model.txt")


def test_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "missing.txt"):
        with pytest.raises(ls.ModelError, match="Cannot read"):
            ls.load(path)
    with pytest.raises(ls.ModelError, match="ls.reactions"):
        ls.load("X -> ; k*X")
