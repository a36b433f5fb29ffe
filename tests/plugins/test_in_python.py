"""Classes and objects in place of names, and the names that installed packages register."""

import subprocess
import sys
from dataclasses import dataclass
from textwrap import dedent

import numpy as np
import pytest

import microbid
from plugged import EXAMPLES
from stories import Outcome, study, wind


@dataclass
class Sells:
    mw: object = 1.0

    def bid(self, gate):
        self.mw = self.mw + 1
        return {"energy": self.mw}


@pytest.mark.parametrize("given", [{"type": Sells, "mw": np.full(24, 2.0)}, Sells(2.0), {"type": Sells(2.0)}])
def test_each_operator_and_each_run_starts_from_the_same_class_or_object(given, tmp_path):
    keys = study({}, strategy=given, days=2)
    keys["operators"]["b"] = keys["operators"]["a"]
    loaded = microbid.load_study(keys)
    for run in (microbid.run(loaded), microbid.run(loaded, tmp_path, overrides={"seed": 1})):
        assert run.awards["mw"][::24].tolist() == [3, 3, 4, 4]
        assert set(run.summary["strategy"]) == {f"{__name__}:Sells"}


def test_an_object_takes_no_keys_and_a_function_is_no_plugin():
    with pytest.raises(microbid.InputError, match="is the function wind"):
        microbid.load_study(study({}, strategy=wind))
    with pytest.raises(microbid.InputError, match=r"operators\.a.strategy is an object, which takes no keys"):
        microbid.load_study(study({}, strategy={"type": Sells(), "mw": 2}))


def test_a_sweep_runs_each_object_and_never_takes_one_for_done(tmp_path):
    given, own = study({"turbine": wind(9)}), [Sells(0.0), Sells(2.0)]
    for bid_mw in ([1, 3], [1, 6]):
        table = microbid.sweep(given, tmp_path, {"operators.a.strategy": own})
        assert (table["energy"] / 960).tolist() == bid_mw
        assert f"Sells(mw={own[1].mw})" in table["operators.a.strategy"][1]
        own[1].mw = 5.0


def test_listed_candidates_may_be_classes_and_objects():
    run = Outcome(microbid.run(study({}, strategy={"type": "adaptive", "among": [Sells, Sells(3.0)]})))
    assert run.diagnostic("replayed_profit", "detail") == ["Sells", "Sells(mw=3.0)"]


SCRIPT = """
    import sys
    sys.path += [{examples!r}, {support!r}]
    import microbid, stories
    from electrolyser import Electrolyser
    from ramp_charge import RampCharge
    from microbid.plugins import Bid

    class Stack(Electrolyser):
        pass

    class Ramps(RampCharge):
        pass

    class Buys:
        def bid(self, gate):
            return Bid({{"energy": -gate.devices["stack"].max_mw}}, expected=1 / len(gate.products))

        def control(self, now):
            return {{"stack": -2}}

    if __name__ == "__main__":
        market = dict(charges=dict(ramps=dict(type=Ramps, price_per_mw=5)), products=dict(spin=dict(price=0)))
        given = stories.study(dict(stack=Stack(max_mw=2, hydrogen_value=60)), market=market, strategy="__main__:Buys")
        given["operators"]["b"] = {{"microgrid": "site", "strategy": Buys(), "real_time": Buys, "products": []}}
        run = microbid.run(given, "run", workers=2)
        print(run.summary["realized"].tolist(), run.events["detail"].item())
"""


@pytest.mark.cluster
def test_a_scripts_own_classes_reach_the_workers_and_its_run_opens_without_them(tmp_path):
    script = dedent(SCRIPT).format(examples=str(EXAMPLES), support=str(EXAMPLES.parent / "tests/support"))
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert "[950.0, 950.0]" in done.stdout and "ZeroDivisionError in script.py, line 17" in done.stdout, done.stderr
    assert "__main__:Buys" in microbid.write_report(tmp_path / "run").read_text("utf-8")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a package out as pip does, with these entry points."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)

    def package(name, **points):
        (folder := tmp_path / f"{name}-1.0.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        lines = [f"{key} = {source}" for key, source in points.items()]
        (folder / "entry_points.txt").write_text("\n".join(["[microbid.plugins]", *lines]))

    return package


def test_a_package_registers_its_parts_by_name_and_cannot_replace_ours(install):
    points = {"stack": "electrolyser:Electrolyser", "ramps": "ramp_charge:RampCharge", "chance": "chance:JointChance"}
    others = {"median": "median:Median", "analogues": "analogues:Analogues", "threshold": "threshold:Threshold"}
    install("lab", **points, **others, two_stage="cautious:Cautious", wind="median:Median", careful="cautious:Cautious")
    devices = {"stack": {"type": "stack", "max_mw": 2, "hydrogen_value": 60}, "turbine": wind(0)}
    strategy = {"type": "two_stage", "model": "chance", "scenarios": "analogues"}
    given = study(devices, market={"charges": {"r": {"type": "ramps", "price_per_mw": 5}}}, strategy=strategy)
    given["operators"]["a"]["forecaster"] = "median"
    run = Outcome(microbid.run(given))
    assert run.realized == 24 * 2 * 20 - 10 and run.strategy == "two_stage with chance:JointChance"
    assert run.run.info["study"]["microgrids"]["site"]["devices"]["stack"]["type"] == "electrolyser:Electrolyser"
    changes = {"operators.a.strategy": "careful", "operators.a.real_time": "threshold"}
    operator = microbid.load_study(given, changes).operators["a"]
    assert (operator.strategy.label, operator.real_time.source) == ("cautious:Cautious", "threshold:Threshold")


def test_a_name_that_two_packages_register_is_refused(install):
    install("one", careful="one:Careful")
    install("other", careful="other:Careful")
    with pytest.raises(microbid.InputError, match=r"two packages register\. Write one:Careful or other:Careful"):
        microbid.load_study(study({}, strategy="careful"))
