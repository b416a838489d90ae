import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mpmviz as mv
from solver_core.distribution.record import ErrorBound, Step
from solver_core.formula.table import Table
from tests.mpmviz.stopping import STOPS, kill

VERSION_1 = Path(__file__).parents[1] / "released" / "saved_run_version_1.npz"
OTHER_METHODS = [mv.Series(1e-5), mv.FixedBox({"A": 7}, 1e-6)]


def full_run():
    """A run that uses every field of the format. The version 1 file holds exactly this, so never change it."""
    model = mv.Model(
        {"Z": 1, "A": 0},
        {"k": 0.1 + 0.2, "γ": 1e-300},
        [mv.Transition("make <b>", {"A": 2, "Z": -1}, "k*dose/V", "A < 9"), mv.Transition("lose", {"A": -1}, "γ*A")],
        rules={"V": "1 + time/10"},
        events=[mv.Event("halve", 3, {"A": "binomial(A, 0.5)", "k": "2*k"}, every=4), mv.Event("once", 9, {"Z": 1})],
        tables={"dose": Table([0, 1 / 3], [2, 5], "linear", 24)},
        name="Zelle β",
        notes='Two "lines"\nof notes',
    )
    snapshots = [
        mv.Snapshot(model, 0, [[1, 0]], [1.0], is_lower_bound=True),
        mv.Snapshot(
            model,
            0.7,
            [[1, 0], [0, 2]],
            [2 / 3, 0.33],
            ErrorBound(3e-3, 3e-4, 4e-5),
            Step(0.2, 3.0, 0.6, 10, (1, 22), 3, 1, 4.5),
            True,
        ),
        mv.Snapshot(
            model.with_parameters(k=1), 1, [[0, 2]], [0.5], ErrorBound(0.5), Step(0.3, 1.0, 0.3, 4, None, 2, 0)
        ),
    ]
    return mv.Result(model, mv.Uniformization("b", 7, 1e-14, 1e-9, 2, 3.5, 1e-6, False), snapshots)


def assert_same(found, expected):
    assert (found.model, found.method, len(found)) == (expected.model, expected.method, len(expected))
    assert (found.model.name, found.model.notes) == (expected.model.name, expected.model.notes)
    for one, other in zip(found, expected, strict=True):
        for field in ("model", "species", "time", "error", "step", "is_lower_bound", "awaits_events"):
            assert getattr(one, field) == getattr(other, field)
        assert np.array_equal(one.full_states, other.full_states)
        assert np.array_equal(one.probabilities, other.probabilities)


def altered(header=None, **arrays):
    with np.load(VERSION_1) as file:
        members = dict(file)
    members["header"] = np.array(json.dumps(json.loads(members["header"].item()) | (header or {})).encode())
    buffer = io.BytesIO()
    np.savez(buffer, **{name: array for name, array in (members | arrays).items() if array is not None})
    return buffer


def test_a_file_of_version_1_still_opens():
    assert_same(mv.load_result(VERSION_1), full_run())


@pytest.mark.parametrize(
    "run", [full_run(), full_run()[:0], *(mv.Result(full_run().model, m, []) for m in OTHER_METHODS)]
)
def test_a_run_comes_back_exactly(run, tmp_path):
    run.save(tmp_path / "run")
    assert os.listdir(tmp_path) == ["run"]
    for source in (tmp_path / "run", io.BytesIO((tmp_path / "run").read_bytes()), (tmp_path / "run").read_bytes()):
        assert_same(mv.load_result(source), run)


def restarted_run():
    """The version 2 file holds exactly this."""
    return mv.Result(full_run().model, mv.Series(), [full_run()[1].with_time(3)])


def test_only_a_run_that_the_first_reader_would_misread_has_version_2(tmp_path):
    derived = mv.Result(mv.loads("X => ; X; N = 5; X = 2*N"), mv.Series(), [])
    for version, run in [(1, full_run()), (2, restarted_run()), (2, derived)]:
        run.save(tmp_path / "run.npz")
        with np.load(tmp_path / "run.npz") as file:
            assert json.loads(file["header"].item())["version"] == version
        assert_same(mv.load_result(tmp_path / "run.npz"), run)
    assert_same(mv.load_result(Path(__file__).with_name("saved_run_version_2.npz")), restarted_run())


def run_with_triggers():
    """The file saved_run_with_triggers.npz holds exactly this."""
    switch = mv.Event("switch", set={"k": "-X/2"}, when="X > 2", priority="X", at_start=True, persistent=False)
    dose = mv.Event("dose", set={"X": "poisson(k^2)"}, when="time > 1", values_at_trigger=False)
    burst = mv.Transition("burst", {"X": "size"}, 1)
    model = mv.Model({"X": 0}, {"k": 1}, [burst], rules={"size": "geometric(2)"}, events=[switch, dose])
    return mv.Result(model, mv.Series(), [mv.Snapshot(model, 1, [[0, 1], [3, 1], [3, -1.5]], [0.5, 0.25, 0.25])])


def test_triggers_draws_and_random_parameters_come_back(tmp_path):
    run_with_triggers().save(tmp_path / "run.npz")
    for path in (tmp_path / "run.npz", Path(__file__).with_name("saved_run_with_triggers.npz")):
        assert_same(mv.load_result(path), run_with_triggers())
        assert mv.load_result(path)[0].mean("k") == 0.375


def test_numpy_alone_opens_it(tmp_path):
    full_run().save(tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz", allow_pickle=False) as file:
        assert json.loads(file["header"].item())["model"]["species"] == ["Z", "A"]
        assert file["times"].tolist() == [0, 0.7, 1]
        assert file["errors"][1].tolist() == [3e-3, 3e-4, 4e-5]
        assert file["probabilities_1"] @ file["states_1"][:, 1] == 0.66


def test_a_file_cut_off_anywhere_is_refused():
    whole = VERSION_1.read_bytes()
    for length in range(0, len(whole), 7):
        with pytest.raises(mv.ModelError, match="cut off"):
            mv.load_result(whole[:length])


def test_a_changed_byte_is_refused_or_harmless():
    whole, expected, refused = VERSION_1.read_bytes(), full_run(), 0
    for at in range(0, len(whole), 3):
        try:
            found = mv.load_result(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        except mv.ModelError:
            refused += 1
        else:
            assert_same(found, expected)
    assert refused > len(whole) / 6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"time,X\n0,1\n", "not a run saved by mpmviz"),
        (lambda: altered({"format": "other"}), "not a run saved by mpmviz"),
        (lambda: altered({"version": 99, "model": "unknown to us"}), "version 99.*Upgrade"),
        (lambda: altered({"version": "1"}), "format version is '1'"),
        (lambda: altered({"method": {"name": "later", "settings": {}}}), "lacks: 'later'.*Upgrade"),
        (lambda: altered({"method": {"name": "series", "settings": {"later": 1}}}), "'later': 1.*Upgrade"),
        (lambda: altered({"model": []}), "damaged"),
        (lambda: altered(states_1=None), "lacks 'states_1'"),
        (lambda: altered(states_1=np.zeros((2, 3), int)), "'states_1' has the wrong type or shape"),
        (lambda: altered(times=np.array([0, 1, None])), "'times' has the wrong type"),
        (lambda: altered(errors=-np.ones((3, 3))), "negative or not finite"),
        (lambda: altered(probabilities_1=np.array([np.nan, 0])), "negative or not finite"),
        (lambda: altered(probabilities_1=np.ones(2)), "sums to 2"),
        (lambda: "no such file.npz", "There is no file"),
        (lambda: io.StringIO("text"), "'rb'"),
        (lambda: 3, "Give a path"),
    ],
)
def test_a_bad_file_gets_a_clear_error(make, message):
    with pytest.raises(mv.ModelError, match=message):
        mv.load_result(make())


def test_other_peoples_arrays_are_foreign(tmp_path):
    for arrays in ({"x": np.arange(3)}, {"header": np.arange(3)}, {"header": np.array([{}])}):
        np.savez(tmp_path / "other.npz", **arrays)
        with pytest.raises(mv.ModelError, match="not a run saved by mpmviz"):
            mv.load_result(tmp_path / "other.npz")


def test_sizes_are_checked_before_anything_is_allocated():
    with pytest.raises(mv.ModelError, match="over the limit of 1,000,000"):
        mv.load_result(altered(probabilities_1=np.zeros(200_000)), max_bytes=1e6)
    claim = altered(probabilities_1=None)
    with zipfile.ZipFile(claim, "a") as archive, archive.open("probabilities_1.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (10**13,)})
    with pytest.raises(mv.ModelError, match="wrong type or shape"):
        mv.load_result(claim)


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    for path, message in ((tmp_path, "folder or a device"), (tmp_path / "no" / "run.npz", "no folder")):
        with pytest.raises(mv.ModelError, match=message):
            full_run().save(path)


def test_saving_again_keeps_links_and_permissions(tmp_path):
    (tmp_path / "real.npz").touch(mode=0o600)
    (tmp_path / "link.npz").symlink_to("real.npz")
    full_run().save(tmp_path / "link.npz")
    assert (tmp_path / "real.npz").stat().st_mode & 0o777 == 0o600
    assert_same(mv.load_result(tmp_path / "real.npz"), full_run())


STALLED_SAVE = """
import sys, time, numpy as np, mpmviz as mv
from solver_core.distribution.record import Distribution, Listing
def stall():
    print("writing", flush=True)
    while True:  # one long wait would miss a Ctrl-C that came just before it began
        time.sleep(0.01)
model, size = mv.Model({"X": 0}), 100_000
large = mv.Snapshot(model, 0, np.arange(size)[:, None], np.random.default_rng(0).random(size) / size)
stalled = mv.Snapshot.wrapping(Distribution(model, 1, Listing(stall), large.error))
mv.Result(model, mv.Series(), [large, stalled]).save(sys.argv[1])
"""


@pytest.mark.parametrize("stop", STOPS)
def test_killing_a_save_part_way_leaves_the_earlier_file_whole(stop, tmp_path):
    full_run().save(tmp_path / "run.npz")
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + STALLED_SAVE
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script, tmp_path / "run.npz"], **pipes) as process:
        assert process.stdout.readline() == b"writing\n"
        assert max(file.stat().st_size for file in tmp_path.iterdir()) > 500_000
        stop(process)
        process.wait()
    assert_same(mv.load_result(tmp_path / "run.npz"), full_run())
    assert stop is kill or os.listdir(tmp_path) == ["run.npz"]


@pytest.mark.parametrize("method", [mv.Series(), mv.Uniformization("b", r_star=5)])
def test_a_saved_and_continued_run_agrees_with_an_unbroken_one(method, tmp_path):
    model = mv.Model(
        {"X": 0},
        {"k": 1},
        [mv.Transition("arrive", {"X": 1}, "k*load")],
        events=[mv.Event("thin", 1, {"X": "binomial(X, 0.5)", "k": "2*k"}, every=2)],
        tables={"load": Table([0, 4], [1, 5], "linear")},
    )
    mv.solve(model, [0.5, 1], method).save(tmp_path / "run.npz")
    saved = mv.load_result(tmp_path / "run.npz")
    continued = mv.solve(saved.model, 4, saved.method, start=saved[-1])[-1]
    unbroken = mv.solve(model, 4, method)[-1]
    laws = [np.bincount(s.states[:, 0], s.probabilities, 200) for s in (continued, unbroken)]
    exact = stats.poisson.pmf(np.arange(200), (1.5 / 2 + 2 * 6) / 2 + 4 * 4.5)
    assert saved[-1].error.total <= continued.error.total < 1e-3
    assert np.abs(laws[0] - laws[1]).sum() <= continued.error.total + unbroken.error.total + 1e-12
    assert np.abs(laws[0] - exact).sum() <= continued.error.total + 1e-12


@pytest.mark.parametrize("mode", ["w", "rb", "closed"])
def test_a_file_that_is_open_in_the_wrong_way_is_refused_with_the_right_one(mode, tmp_path):
    result, path = mv.solve(mv.Model({"X": 0}), 0), tmp_path / "run.npz"
    result.save(path)
    with open(path, "ab" if mode == "closed" else mode) as file:
        if mode == "closed":
            file.close()
        with pytest.raises(mv.ModelError, match="mode 'wb'"):
            result.save(file)
        for read in () if mode == "rb" else (mv.load, mv.load_result):
            with pytest.raises(mv.ModelError, match="mode 'rb'"):
                read(file)
