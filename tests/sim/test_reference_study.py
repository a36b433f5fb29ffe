"""Seven months of real ERCOT data, which is not ours to ship. The figures come from a separate model of the study."""

from pathlib import Path

import pytest

import microbid

STUDY = Path(__file__).parents[3] / "shared/studies/ercot_2024.yaml"


@pytest.mark.skipif(not STUDY.exists(), reason="the ERCOT reference study is not here")
def test_the_reference_study_agrees_with_a_separate_model():
    run = microbid.run(STUDY)
    summary = run.summary.set_index("operator")
    assert set(summary["days"]) == {214} and set(run.solves["status"]) == {"optimal"} and run.events.empty
    assert summary.loc["passive", "realized"] == pytest.approx(642_682, rel=0.03)
    assert summary.loc["oracle", "realized"] == pytest.approx(930_290, rel=0.02)
    assert 0.68 <= summary.loc["deterministic", "capture"] < 1
