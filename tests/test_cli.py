import inspect
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from hawkes_pymc.cli.reader_flags import KEYWORDS
from hawkes_pymc.workflows.registry import MODELS

QUAKES = str(hp.datasets.path("ridgecrest"))
SIMULATE = "simulate --baseline 0.5 --branching 0.5 --decay 2 --end 300 --seed 1"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(command, *more):
        status = main([*command.split(), *more])
        return status, *capsys.readouterr()

    return call


def test_every_keyword_of_the_reader_is_a_flag():
    assert set(inspect.signature(hp.read_events).parameters) == {
        *KEYWORDS,
        "source",
        "given_first",
        "seed",
    }


@pytest.mark.parametrize(
    "command", [["--help"], ["inspect", QUAKES], ["models"], ["fit", "--help"]]
)
def test_quick_commands_do_not_import_pymc(command):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hawkes_pymc", *command],
        capture_output=True,
        text=True,
        check=True,
    )
    assert result.stdout
    assert " pymc" not in result.stderr


def test_inspect_and_models(run):
    status, out, _ = run("inspect --min-magnitude 3 --given-first --end 7d", QUAKES)
    assert (status, "451 scored, 1 history" in out) == (0, True)
    assert all(f"{name}:" in run("models")[1] for name in MODELS)


def test_the_main_job_then_a_forecast(run, tmp_path):
    status, out, _ = run(
        "fit --model etas --min-magnitude 3 --max-magnitude 8 --seed 1 --out a", QUAKES
    )
    assert (status, "(nuts, converged)" in out) == (0, True)
    assert sorted(path.name for path in (tmp_path / "a").iterdir()) == [
        "fit.nc",
        "report.html",
        "summary.csv",
    ]
    assert pd.read_csv("a/summary.csv", index_col=0)["r_hat"].max() < 1.01
    assert "exists" in run("fit --model etas --out a", QUAKES)[2]

    status, out, _ = run(
        "forecast a/fit.nc --horizon 1d --magnitude 5 --seed 1 --paths 100 --out a"
    )
    expected = hp.load("a/fit.nc").forecast(1, paths=100, seed=1)
    assert (status, f"P(magnitude >= 5) = {expected.p_magnitude(5):g}" in out) == (0, True)
    assert pd.read_csv("a/forecast.csv")["mean"].iloc[-1] == expected.counts.mean()


@pytest.mark.gate
@pytest.mark.parametrize(("flags", "count"), [("", "1,075"), ("--min-magnitude 4.5", "13,724")])
def test_the_japanese_catalogue_converges_at_either_cut(run, real_data, flags, count):
    status, out, _ = run(
        f"fit --model etas {flags} --seed 1 --out out", str(real_data / "quakes_japan_jalilian.csv")
    )
    assert (status, f"{count} events (nuts, converged)" in out) == (0, True)


def test_simulate_fit_and_compare(run):
    assert run(f"{SIMULATE} --out events.csv")[0] == 0
    assert pd.read_csv("events.csv")["time"].tolist() == pytest.approx(
        hp.Hawkes(baseline=0.5, branching=0.5, decay=2).simulate(300, seed=1).times
    )
    for model in ("hawkes", "poisson"):
        assert (
            run(
                f"fit events.csv --start 0 --between 0..200 --method mle "
                f"--model {model} --out {model}"
            )[0]
            == 0
        )
    for extra in ("", "--test events.csv --start 200"):
        status, out, _ = run(f"compare poisson/fit.nc hawkes/fit.nc {extra}")
        assert (status, out.index("hawkes/") < out.index("poisson/")) == (0, True)


def test_a_fit_that_did_not_converge_is_written_and_exits_3(run):
    run(f"{SIMULATE} --out events.csv")
    status, out, _ = run("fit events.csv --draws 20 --seed 1 --out short --branching Beta(2,2)")
    assert (status, "NOT converged" in out) == (3, True)
    assert hp.load("short/fit.nc").model.branching.family == "Beta"


def test_calibrate(run, tmp_path):
    status, out, _ = run(
        "calibrate --model poisson --baseline Gamma(4,2) --end 20 --runs 10 --seed 1 --out c"
    )
    assert (status, "10 runs finished" in out) == (0, True)
    assert len((tmp_path / "c/runs.jsonl").read_text().splitlines()) == 11


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "COMMAND"),
        ("fit missing.csv --out o", "missing.csv"),
        ("fit empty.csv --out o", "empty"),
        ("fit times.csv --out o --model etas", "--mark"),
        ("fit times.csv --out o --model nope", "invalid choice"),
        ("fit times.csv --out o --alpha 1", "--model etas"),
        ("fit times.csv --out o --decay -1", "decay"),
        ("fit times.csv --out o --decay Gamma(1)", "Gamma(alpha, beta)"),
        ("fit times.csv --out o --branching [[1,", "--branching"),
        ("fit times.csv --out o --method svi", "nuts"),
        ("fit times.csv --out o --end 2", "--end"),
        ("fit times.csv --out o --horizon 7d", "unit"),
        ("fit times.csv --out o --seed -1", "--seed"),
        ("fit times.csv --out times.csv", "not a folder"),
        ("forecast times.csv --horizon 1", "not a saved fit"),
        ("simulate --end 5", "baseline"),
        (f"{SIMULATE} --max-events 5", "max_events"),
    ],
)
def test_bad_input_exits_2_in_one_line_and_writes_nothing(run, tmp_path, command, message):
    (tmp_path / "empty.csv").touch()
    (tmp_path / "times.csv").write_text("time\n1\n2\n4\n")
    status, _, err = run(command)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_during_sampling_leaves_nothing(tmp_path):
    hp.ETAS().fit(hp.datasets.ridgecrest(), method="mle")  # so that the compile is done
    command = [
        sys.executable,
        "-m",
        "hawkes_pymc",
        "fit",
        QUAKES,
        "--model",
        "etas",
        "--draws",
        "500000",
        "--out",
        tmp_path,
    ]
    # A background job ignores Ctrl-C, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, before)
    try:
        process.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(8)
        process.send_signal(signal.SIGINT)
        error = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert (process.returncode, error.strip()) == (130, "hawkes-pymc: interrupted")
    assert not list(tmp_path.iterdir())


def test_counts_from_the_command_line(tmp_path, capsys):
    file, out = str(tmp_path / "counts.csv"), str(tmp_path / "moments")
    truth = "--model discrete --baseline 2 --branching 0.5 --kernel-persistence 0.5"
    assert main(f"simulate {truth} --end 2000 --seed 1 --out {file}".split()) == 0
    assert main(["inspect", file, "--counts"]) == 0
    assert "2,000 scored" in capsys.readouterr().out
    events = hp.Hawkes(baseline=1, branching=0.5, decay=2).simulate(5000, seed=1)
    events.bin(1).to_frame().to_csv(file)
    assert main(f"fit {file} --method moments --gap 1 --seed 1 --out {out}".split()) == 0
    assert hp.load(f"{out}/fit.nc").method == "moments"
    for flags, message in {
        "--model hawkes --cumulative": "no running totals",
        "--model discrete --ties keep": "--bin",
    }.items():
        assert main(["fit", file, "--out", "unused", *flags.split()]) == 2
        assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags",
    [
        "--baseline piecewise --baseline-edges 3 --baseline-levels [1,5] --decay 2",
        "--baseline 3 --kernel sum-of-exponentials --decay [1,9] --kernel-weights [0.5,0.5]",
        "--baseline 3 --kernel histogram --kernel-edges 0,0.5,2 --kernel-weights [0.5,0.5]",
        "--baseline 3 --decay 1 --mark-effect power --mark-coefficient 0.1 --mark-pool 0,9",
    ],
)
def test_parts_by_name(flags, capsys):
    assert main(f"simulate {flags} --branching 0.3 --end 20 --seed 1".split()) == 0
    assert len(capsys.readouterr().out.splitlines()) > 50


def test_a_model_may_be_named_as_in_python(capsys):
    flags = ["--baseline", "2", "--end", "5", "--seed", "1"]
    outputs = []
    for name in ("poisson", "Poisson"):
        assert main(["simulate", "--model", name, *flags]) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1] != ""


def test_the_help_has_the_common_flags_and_those_of_the_named_model(capsys):
    def flags(*words):
        with pytest.raises(SystemExit):
            main(["fit", *words, "--help"])
        return set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))

    common, quakes, counts = flags(), flags("--model", "ETAS"), flags("--model=discrete")
    assert {"--out", "--model", "--time", "--draws"} < common < quakes
    assert len(common) < 30
    assert "--productivity" in quakes - counts - common
    assert {"--dispersion", "--cumulative"} < counts - quakes
