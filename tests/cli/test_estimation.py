"""`fit` and `estimate`, and the accuracy that they reach on laboratory measurements."""

import numpy as np
import pytest

from benchmarks.estimation import scores_of
from benchmarks.measured_cells import A123, PANASONIC, read_test, trials
from chargedeck.battery.cells.library import builtin_profile, make_pack
from chargedeck.battery.estimators.offline import estimate_columns
from chargedeck.battery.estimators.pack import PackEstimator
from chargedeck.cli.cells import load_cell
from chargedeck.errors import InvalidInputError
from tests.battery.recorder import Recorder
from tests.cli.running import run
from tests.support.needs import reference

PACK = make_pack("generic-li-ion", 2, 1, 2.0)
GENERIC = ("--cell", "generic-li-ion", "--capacity-ah", 2)


def write_log(path, columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.10g", ",", header=",".join(columns), comments="")
    return path


def estimate(log, *options):
    run("estimate", log, *options, "-o", log.with_name("soc.csv"))
    return np.genfromtxt(log.with_name("soc.csv"), delimiter=",", names=True)


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("cell", "most_rmse", "most_std"),
    [(PANASONIC, (1.0, 1.1, 1.8), (1.5, 1.5, 3.0)), (A123, (1.0, 2.0, 5.0), (1.5, 2.0, 6.0))],
    ids=["panasonic", "a123"],
)
def test_a_fitted_kalman_filter_meets_the_accuracy_table(tmp_path, cell, most_rmse, most_std):
    folder, output = reference("cells", cell.folder), tmp_path / "cell.json"
    logs = [word for name in cell.fit for word in ("--dynamic", folder / f"{name}.csv")]
    run("fit", "--chemistry", cell.chemistry, "--ocv", folder / "ocv_25c.csv", *logs, "-o", output)
    profile = load_cell(str(output))
    shipped = builtin_profile(cell.id)
    assert profile.ocv.voltage_v == pytest.approx(shipped.ocv.voltage_v, abs=0.005)

    scores = scores_of(make_pack(profile), list(trials(cell, folder.parent)))["kalman"]
    for condition, rmse, std in zip("bcd", most_rmse, most_std, strict=True):
        assert scores[condition].rmse <= rmse
        assert scores[condition].covered >= 0.9
        assert scores[condition].std <= std


def test_estimate_is_causal_and_is_the_live_estimator(tmp_path):
    columns, _ = read_test(reference("cells", "a123_26650", "fsae_25c.csv"))
    options = ("--cell", "a123-26650", "--initial-soc-percent", 70)
    whole = estimate(write_log(tmp_path / "whole.csv", columns), *options)
    live = estimate_columns(PackEstimator(make_pack("a123-26650"), "kalman", (), 70), columns)
    for name in ("time_s", "soc_percent", "soc_std_percent"):
        assert whole[name] == pytest.approx(live[name], abs=1e-3)
    start = {name: values[:705] for name, values in columns.items()}
    assert (
        estimate(write_log(tmp_path / "start.csv", start), *options).tolist()
        == whole[:705].tolist()
    )


def test_estimate_finds_the_cells_of_a_pack_and_takes_another_estimator(tmp_path):
    log = Recorder(PACK, [0.8, 0.6]).rest(30).discharge(0.5, 900)
    path = write_log(tmp_path / "pack.csv", log.columns())
    result = estimate(path, *GENERIC, "--estimator", "coulomb")
    assert result["soc_percent"] == pytest.approx(log.true_percent, abs=0.1)
    assert result["cell_2_soc_percent"][0] == pytest.approx(60, abs=0.1)
    assert np.isnan(result["soc_std_percent"]).all()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (("--cell", "generic-li-ion"), "capacity_ah"),
        (("--cell", "missing.json"), "panasonic-18650pf"),
        (GENERIC, "check the cell and the series count"),
        ((*GENERIC, "--series", 2, "--initial-soc-percent", "nan"), "between 0 and 100"),
    ],
)
def test_estimate_refuses_what_it_cannot_use(tmp_path, options, reason):
    columns = Recorder(PACK, 0.8).discharge(0.5, 300).columns()
    plain = {name: columns[name] for name in ("time_s", "voltage_v", "current_a")}
    with pytest.raises(InvalidInputError, match=reason):
        estimate(write_log(tmp_path / "pack.csv", plain), *options)
    assert not (tmp_path / "soc.csv").exists()


def test_fit_shows_its_errors_and_never_overwrites_a_log(tmp_path):
    slow = write_log(tmp_path / "slow.csv", Recorder(PACK, 1.0, 30).discharge(0.2).columns())
    arguments = ("fit", "--chemistry", "li-ion", "--ocv", slow, "--model", "shepherd")
    report = tmp_path / "fit.html"
    result = run(*arguments, "-o", tmp_path / "My Cell.json", "--name", "<b>", "--report", report)
    profile = load_cell(str(tmp_path / "My Cell.json"))
    assert (profile.id, profile.model) == ("my-cell", "shepherd")
    assert profile.capacity_ah == pytest.approx(2.0, rel=0.03)
    assert "voltage error, mV" in result.stdout
    assert "<h1>&lt;b&gt;: measured and modelled" in report.read_text(encoding="utf-8")
    with pytest.raises(InvalidInputError, match="would overwrite"):
        run(*arguments, "-o", slow)
    with pytest.raises(InvalidInputError, match="would overwrite the profile"):
        run(*arguments, "-o", report, "--report", report)


def test_estimate_warns_that_balancing_currents_are_not_in_the_log(tmp_path):
    columns = Recorder(PACK, 0.8).discharge(0.5, 60).columns()
    arguments = ("estimate", tmp_path / "log.csv", *GENERIC, "-o", tmp_path / "soc.csv")
    write_log(tmp_path / "log.csv", columns)
    assert "balanced" not in run(*arguments).stderr
    write_log(tmp_path / "log.csv", columns | {"balancing_cells": np.ones_like(columns["time_s"])})
    assert "Cells were balanced" in run(*arguments).stderr
