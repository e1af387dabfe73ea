"""Twin experiments from the command line. The tutorial runs one from Python."""

import numpy as np
import pandas as pd
import pytest

import swanda


def test_the_table_scores_the_whole_field_against_the_truth(low_boundary, copy_of, cli):
    site = copy_of(low_boundary)
    (site / "true.toml").write_text((site / "bare.toml").read_text().replace("offshore.csv", "higher.csv"))
    cases = site / "true.toml", site / "bare.toml"
    options = (
        "--variant",
        "smoother method=ensemble members=8 forecast=0h engine=jax",
        "--variables",
        "hs",
        "--seeds",
        2,
    )
    outcome = cli(
        "twin", *cases, "--out", site / "out", "--gauges", 2, "--truth-engine", "jax", *options, "--overwrite"
    )
    assert outcome.status == 0, outcome.err
    runs = pd.read_csv(site / "out" / "runs.csv")
    true, wrong = (swanda.simulate(case).hs for case in cases)
    assert list(runs.variant) == ["background", "smoother", "smoother"]
    assert runs.hs_rmse[0] == pytest.approx(float(np.sqrt(((true - wrong) ** 2).mean())), rel=0.01)
    assert runs.hs_rmse[1] != runs.hs_rmse[2] and runs.hs_rmse[1:].max() < 0.5 * runs.hs_rmse[0]
    assert (site / "out" / "errors.png").exists()

    for more, words in (
        (["--gauge", "far=9000"], "outside the grid"),
        (["--variant", "a levl.error=1"], "levl"),
    ):
        outcome = cli("twin", *cases, "--out", site / "other", *more)
        assert outcome.status == 2 and words in outcome.err
