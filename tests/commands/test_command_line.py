import csv
import io
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import liesym as ls
from liesym.cli import main
from liesym.models.loading import example_names

MANUAL = Path(__file__).parents[2] / "docs" / "command-line.md"
FILES = {
    "decay.txt": "X -> ; k*X\nX = 2*N; N = 5",
    "dimer.txt": "2 X -> ; k*X*(X - 1)/2\nk = 0.5; X = 2",
    "greek.txt": "-> Δ; λ\nλ = 2",
    "rules.txt": "A -> B; A\nA = 10\ntotal := A + B\nrent := c*t*B + 1\nc = 3\npairs := A*B",
    "vast.txt": "-> A; 1e9\nA -> B; 3e-9*A\nA -> ; A\nB -> ; B\nB -> B + C; B\n"
    "observe seen ~ binomial(B, 0.5)",
    "broken.txt": "X -> ; 0.3",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")


@pytest.fixture
def liesym(capsys):
    def call(line, status=0):
        try:
            result = main(shlex.split(line))
        except SystemExit as exit:
            result = exit.code
        captured = capsys.readouterr()
        assert result == status, captured.err
        return captured

    return call


def columns(text):
    rows = list(csv.DictReader(io.StringIO(text)))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def as_process(line, **options):
    command = [sys.executable, "-m", "liesym", *shlex.split(line)]
    return subprocess.run(command, stderr=subprocess.PIPE, timeout=120, **options)


def test_the_commands_in_the_manual_run_and_print_what_it_shows(liesym):
    blocks = re.findall(r"```console\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    steps = [step for block in blocks for step in re.split(r"^\$ ", block, flags=re.M)[1:]]
    assert len(steps) > 10
    for step in steps:
        command, _, shown = step.partition("\n")
        printed = liesym(command.removeprefix("liesym ")).out
        assert shown.split() == (printed.split() if shown else [])


@pytest.mark.parametrize("name", example_names())
@pytest.mark.slow
def test_every_example_is_listed_derived_and_run(name, liesym):
    assert name in liesym("examples").out
    assert {"Coefficients", "Characteristics"} & set(liesym(f"derive {name}").out.splitlines())
    moments = columns(liesym(f"run {name} -t 0 1 --csv").out)
    for species, count in ls.example(name).initial.items():
        assert moments[f"mean_{species}"][0] == count
        assert moments[f"sd_{species}"][1] > 0


def test_generate_and_latex_write_what_the_library_does(liesym):
    solution = ls.solve(ls.example("pure-birth"), truncate=3)
    assert liesym("generate pure-birth --truncate 3").out == solution.to_python()
    assert liesym("latex pure-birth --truncate N=3").out == solution.to_latex()
    table = solution.algebra.adjoint_table().to_latex(caption="A", label="b")
    assert (
        liesym("latex pure-birth --truncate 3 --table adjoint --caption A --label b").out == table
    )


def test_settings_become_the_defaults_of_a_generated_solver(liesym):
    liesym("generate decay.txt -o solver.py --set k=1/4 N=4")
    solver = runpy.run_path("solver.py")["Solver"]()
    assert solver.mean(4.0, None) == pytest.approx([8 / np.e], rel=1e-12)


def test_a_long_derivation_is_shortened_unless_all_is_asked_for(liesym):
    assert "g_20'(t)" not in liesym("derive pure-birth --truncate 30").out
    assert "g_20'(t)" in liesym("derive pure-birth --truncate 30 --all").out


def test_a_rate_that_is_set_as_a_formula_varies_in_time(liesym):
    line = "run birth-death --set b=c*t c=2 d=0 --times 1:4:1 --csv"
    assert columns(liesym(line).out)["mean_N"] == pytest.approx([1, 4, 9, 16], rel=1e-10)
    later = columns(liesym(f"{line} --t0 1 --initial 7").out)
    assert later["mean_N"] == pytest.approx([7, 10, 15, 22], rel=1e-10)
    assert later["sd_N"] ** 2 == pytest.approx([0, 3, 8, 15], rel=1e-10)


def test_probabilities_come_with_the_mass_beyond_the_grid(liesym):
    law = stats.binom(10, np.exp(-0.5))
    line = "run decay.txt -p k=0.5 -t 1 --probabilities --max-count 6"
    assert liesym(line).out.split()[-2:] == ["beyond", f"{law.sf(6):.3e}"]
    captured = liesym(f"{line} -o out.csv")
    assert f"{law.sf(6):.3e}" in captured.err
    found = columns(Path("out.csv").read_text())
    assert found["probability"] == pytest.approx(law.pmf(found["X"]), rel=1e-10)


def test_the_law_of_one_species_sums_over_the_others(liesym):
    found = columns(liesym("run rules.txt -t 0.1 --pmf --species B --max-count 3 --csv").out)
    expected = stats.binom(10, 1 - np.exp(-0.1)).pmf(range(4))
    assert found["probability"] == pytest.approx(expected, rel=1e-10)


def test_a_stationary_law_needs_neither_the_grid_nor_a_limit_of_the_other_species(liesym):
    line = "run vast.txt -t 0 --t0=-inf --csv --species seen"
    mean = 1.5 / (1 + 3e-9)
    assert columns(liesym(line).out)["mean_seen"] == pytest.approx([mean], rel=1e-9)
    found = columns(liesym(f"{line} --pmf").out)
    assert found["probability"] == pytest.approx(stats.poisson.pmf(found["seen"], mean), rel=1e-8)
    assert "C" in liesym("run vast.txt -t 0 --t0=-inf", status=1).err


def test_a_random_start_is_stated_and_used(liesym):
    Path("start.txt").write_text("X -> ; X\nX ~ poisson(4)")
    assert liesym("run start.txt -t 1").out.startswith("From X ~ poisson(4) at t = 0")
    found = columns(liesym("run start.txt -t 1 --csv").out)
    assert found["sd_X"] ** 2 == pytest.approx([4 / np.e])


def test_linear_rules_are_reported_and_others_are_named(liesym):
    captured = liesym("run rules.txt -t 2 --csv")
    found = columns(captured.out)
    assert (found["mean_total"], found["sd_total"]) == pytest.approx((10, 0), abs=1e-7)
    assert found["mean_rent"] == pytest.approx(60 * (1 - np.exp(-2)) + 1)
    assert found["sd_rent"] == pytest.approx(6 * found["sd_B"])
    assert "pairs is not linear" in captured.err


def test_direct_integration_is_asked_for_and_states_its_loss(liesym):
    assert "--direct --max-count" in liesym("run dimer.txt -t 1", status=1).err
    found = columns(liesym("run dimer.txt -t 1 --direct --max-count 2 --csv").out)
    assert found["mean_X"] == pytest.approx(2 * np.exp(-0.5), rel=1e-7)
    line, lost = "run greek.txt -t 1 --direct --max-count 3", stats.poisson(2).sf(3)
    assert f"{lost:.3e}" in liesym(f"{line} --pmf").out
    assert f"{lost:.3g}" in liesym(line, status=1).err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("derive epidemc", "Did you mean epidemic?"),
        ("derive broken.txt", "0.3*X"),
        ("derive .", "Cannot read ."),
        ("derive 'X -> ; X'", "in a file"),
        ("derive birth-death --truncate 5", "--truncate"),
        ("derive pure-birth --truncate -1", "whole number"),
        ("derive epidemic --max-dimension 1", "--max-dimension"),
        ("examples nothing", "no example"),
        ("generate decay.txt -o ./decay.txt", "the model itself"),
        ("generate decay.txt -o missing/solver.py", "no folder missing"),
        ("generate decay.txt -o .", "not of a folder"),
        ("latex epidemic --label x", "--table"),
        ("run decay.txt -t 1", "--set k="),
        ("run decay.txt -t 1 -p K=1", "Did you mean k?"),
        ("run decay.txt -t 1 -p k=0,5", "decimal comma"),
        ("run decay.txt -t 1 -p k", "NAME=VALUE"),
        ("run decay.txt -t 1 -p k=1 k=2", "twice"),
        ("run decay.txt -t 1 -p k=X", "holds X"),
        ("run decay.txt -t 1 -p k=1 N=t", "initial count"),
        ("run decay.txt -t 1 -p k=1 N=0.1", "whole number"),
        ("run decay.txt -t 1 -p k=-1", "negative"),
        ("run decay.txt -t 1 -p 'k=__import__(1)'", "not a known function"),
        ("run epidemic -t 1 -p S=3", "--initial S="),
        ("run epidemic -t 1 -i s=3", "Did you mean S?"),
        ("run epidemic -t 1 -i 3", "--initial S="),
        ("run epidemic -t 1 -i S=2.5", "whole number"),
        ("run epidemic -t nan", "finite"),
        ("run epidemic -t soon", "needs a number"),
        ("run epidemic -t 0:10", "START:STOP:STEP"),
        ("run epidemic -t 0:1:1e-9", "longer STEP"),
        ("run epidemic -t 1 --t0 2", "before t0"),
        ("run epidemic -t 1 --direct", "--max-count"),
        ("run epidemic -t 1 --direct --max-count 5", "S starts at 20"),
        ("run epidemic -t 1 --max-count 5", "--probabilities"),
        ("run epidemic -t 1 --pmf --max-count 100000", "--max-count"),
        ("run epidemic -t 1 --plot a.doc", ".png"),
        ("run epidemic -t 1 --plot a.png -o a.png", "its own file"),
    ],
)
def test_a_mistake_gets_one_message(line, words, liesym):
    captured = liesym(line, status=1)
    assert words in captured.err
    assert (captured.out, captured.err.count("liesym: ")) == ("", 1)
    assert Path("decay.txt").read_text() == FILES["decay.txt"]


@pytest.mark.parametrize("line", ["", "solve", "run epidemic", "derive epidemic --fast"])
def test_a_wrong_usage_gets_one_line(line, liesym):
    assert re.fullmatch(r"liesym: error: .* --help\.\n", liesym(line, status=2).err)


def test_help_and_version(liesym):
    assert liesym("--version").out == f"liesym {ls.__version__}\n"
    for command in ("derive", "generate", "latex", "run", "examples"):
        assert command in liesym("--help").out
        assert "--output" in liesym(f"{command} --help").out


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_a_plot_goes_to_its_file(suffix, start, liesym):
    pytest.importorskip("matplotlib")
    assert liesym(f"run epidemic -t 1 5 --pmf --plot law.{suffix}").out == ""
    assert Path(f"law.{suffix}").read_bytes().startswith(start)


def test_an_interrupt_is_quiet(liesym, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("liesym.commands.problem.solve", interrupt)
    assert liesym("derive epidemic", status=130).err == "liesym: interrupted\n"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    result = as_process("examples", stdout=writing)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")


def test_an_ascii_terminal_gets_escapes_and_piped_code_stays_utf8():
    options = {"stdout": subprocess.PIPE, "env": os.environ | {"PYTHONIOENCODING": "ascii"}}
    assert rb"\u03bb" in as_process("derive greek.txt", **options).stdout
    expected = ls.solve(ls.load("greek.txt")).to_python()
    assert as_process("generate greek.txt", **options).stdout.decode() == expected
