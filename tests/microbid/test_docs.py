"""The examples in the README and the manual run as they are printed."""

import json
import re
import shutil
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import microbid
from microbid.experiments.cases.starter import write_starter
from microbid.market.rules import Market
from microbid.sim.inputs.convert import convert
from microbid.sim.inputs.data import load_data

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_plugin_tutorials_and_the_scenario_example(starter):
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    Path("reserve.py").write_text(*blocks("docs/new-model.md", "python"))
    Path("offers.py").write_text(*blocks("docs/new-controller.md", "python"))
    pages = "new-strategy", "new-model", "new-controller", "new-charge", "strategies"
    *bidders, charges, drawn = (YAML(typ="safe").load(*blocks(f"docs/{page}.md", "yaml")) for page in pages)
    operators = {f"{name} {at}": own for at, page in enumerate(bidders) for name, own in page["operators"].items()}
    operators["drawn"] = {"microgrid": "campus", **drawn}
    operators["offers"] = {"microgrid": "campus", "strategy": "deterministic", "real_time": "offers:BuysLowSellsHigh"}
    changes = {"operators": operators, "market.charges": charges["charges"], "attribution": False}
    run = microbid.run("study.yaml", overrides=changes)
    assert set(run.events["kind"]) <= {"undelivered_call", "missed_day_end"}  # forecast errors, and no fallback
    assert (run.summary["ramp_charge"] < 0).all() and len(run.summary) == 8 and not run.real_time_bids.empty
    assert run.diagnostics.query("name == 'scenarios'")["value"].tolist() == [5, 10]
    exec(*blocks("docs/plugins.md", "python"), names := {})
    assert names["run"].summary["fallbacks"].tolist() == [0]


def test_the_python_example(starter, capsys):
    Path("study.yaml").write_text(re.sub(r"(?m)^  (robust|two_stage):.*\n", "", Path("study.yaml").read_text()))
    with pytest.warns(UserWarning, match="synthetic"):
        exec(*blocks("docs/results.md", "python"), {})
    assert "2025-05-01 [('passive', " in capsys.readouterr().out


def test_the_value_of_ramping_example(starter, capsys):
    exec(*blocks("docs/ramping.md", "python"), {})
    assert "value_of_ramping" in capsys.readouterr().out


def test_the_export_and_solver_examples(starter, capsys):
    with pytest.warns(UserWarning, match="synthetic"):
        exec(*blocks("docs/export.md", "python"), {})
    words = capsys.readouterr().out.split()
    assert float(words[0]) > float(words[-1]) > 0
    for block in blocks("docs/solver.md", "yaml"):
        assert load_data(microbid.load_study("study.yaml", YAML(typ="safe").load(block)))


def test_every_link_and_every_file_that_the_docs_name_exists():
    for page in PAGES:
        text = page.read_text("utf-8")
        for file in re.findall(r"`((?:agents|assets|core|experiments|market|scenarios|sim|solver)/[\w/.]*)`", text):
            assert (ROOT / file).exists(), (page.name, file)
        for file, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (
                page.name,
                anchor,
            )


def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads((ROOT / "examples/tour.ipynb").read_text("utf-8"))["cells"], {}
    with pytest.warns(UserWarning, match="synthetic"):
        exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), names)
    assert names["run"].summary["capture"].tolist()[::2] == [0, 1] and len(names["swept"]) == 6


def test_the_data_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(*blocks("docs/data.md", "csv"))
    assert convert(Path("data.csv"), None, None, None)[0]["rt_energy"].tolist() == [11.9, -3.5]
    for page in ("data", "price-files"):
        keys = YAML(typ="safe").load(blocks(f"docs/{page}.md", "yaml")[-1]) | {"market.real_time_offers": {}}
        assert microbid.load_study(write_starter(tmp_path), keys).data[0].file == keys["data"][0]["file"]
    devices = {"microgrids.campus.devices": YAML(typ="safe").load(blocks("docs/data.md", "yaml")[0])}
    assert (
        microbid.load_study(write_starter(tmp_path), devices).microgrids["campus"].devices["town"].mw.series
        == "meter_mw"
    )


def test_the_pools_examples(tmp_path):
    study, one_day = write_starter(tmp_path, is_pool=True), {"end": "2025-05-01", "attribution": False}
    smaller = {"operators.campus.count": 1, "operators.passive.count": 1, "market.pool.warm_up_days": 1}
    built_in = microbid.run(study, overrides=one_day | smaller)
    assert set(built_in.events["kind"]) <= {"undelivered_call"} and built_in.flows["rent"].sum() > 0
    printed = microbid.run(study, overrides=one_day | YAML(typ="safe").load(*blocks("docs/pool.md", "yaml")))
    assert printed.summary["operator"].tolist() == ["campus_1", "campus_2"]


def test_the_market_examples():
    products, imbalance = (Market(**YAML(typ="safe").load(text)) for text in blocks("docs/market.md", "yaml"))
    assert (len(products.products), len(imbalance.imbalance.bands)) == (4, 2)


def test_the_feeders_examples(starter):
    keys = YAML(typ="safe").load(*blocks("docs/feeder.md", "yaml")) | {"end": "2025-05-01", "attribution": False}
    penalty = microbid.run("study.yaml", overrides=keys).summary.set_index("operator")["imbalance_penalty"]
    assert penalty["blind"] < penalty["aware"]
    for name, text in zip(("buses.csv", "lines.csv"), blocks("docs/feeder.md", "csv"), strict=True):
        Path(name).write_text(text)
    keys["microgrids"]["campus"] |= {
        "network": {"buses": "buses.csv", "lines": "lines.csv", "base_kv": 11},
        "devices": {},
    }
    lowest_pu = microbid.run("study.yaml", overrides=keys).network["v_min_pu"].min()
    assert lowest_pu == pytest.approx(1 - (1.2 * 0.4 + 0.9 * 0.15) / 11**2, abs=1e-4)
