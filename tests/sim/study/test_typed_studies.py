"""A study file is read as its author meant, within limits, and it runs nothing."""

import copy
import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import microbid
from microbid.sim.inputs.data import load_data
from microbid.sim.study.yaml_file import parse_yaml
from stories import Miss, study

STUDY = """\
start: 2023-06-01
end: 2023-06-01
timezone: America/Chicago  # it's the "market's"
data: [temp/new.csv]
market:
  gate_closure: "10:00"
  day_ahead_price: da
  real_time_price: rt
  products:
    spin: {price: 5, deployment: 0.0001}
  imbalance:
    bands:
      - {above: 0.05, short: 0.25, long: 1.5}
microgrids:
  café:
    tie_mw: 5
    devices:
      town: {type: load, mw: {series: town, scale: 0.5}}
      pump: {type: adjustable_load, energy_mwh: 1, max_mw: 1, window: ["08:00", "20:00"]}
      pack:
        {type: battery, capacity_mwh: 4, charge_mw: 2, discharge_mw: 2, soc_day_end: 0.25, wear_cost: -1}
operators:
  "no": {microgrid: café, strategy: {type: igdt, max_radius: 0.25}}
"""
POOL = """\
{start: 2023-06-01, end: 2023-06-01, timezone: UTC, data: [{file: temp/new.csv}], seed: 1, step_minutes: 60,
 market: {clearing: pool, products: {spin: {requirement_mw: 1}}, pool: {
   demand: {a: 5}, warm_up_days: 1, lines: {l: {from: a, to: b, reactance: 0.1}},
   units: {gas: {bus: b, max_mw: 9, cost: 9, offers: {spin: {mw: 1}}}}}},
 microgrids: {m: {tie_mw: 5, devices: {pv: {type: solar, capacity_mw: 1, available_mw: 1}}}},
 operators: {o: {microgrid: m, bus: a, count: 2, forecaster: autoregression, products: [spin],
   strategy: {type: two_stage, scenarios: {count: 3}}}}}
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("temp").mkdir()
    shutil.copy(study({}, series={"town": Miss(3)}, days=2)["data"][0], "temp/new.csv")

    def load(text=STUDY, encoding="utf-8"):
        Path("study.yaml").write_bytes(text.encode(encoding))
        loaded = microbid.load_study("study.yaml")
        load_data(loaded)
        return loaded.model_dump()

    return load


def refusal(read, text):
    with pytest.raises(microbid.InputError) as refused:
        read(text)
    return str(refused.value)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"', ""),
        ('"10:00"', "10:00 AM"),
        ('"10:00"', "\u201c10:00\u201d"),
        ('["08:00", "20:00"]', "[\u20188:00\u2019,\u201e20:00\u201c]"),
        ("2023-06-01", "2023/6/1"),
        ("2023-06-01", "1 Jun 2023"),
        (STUDY, f"```yaml\n{STUDY}```\n"),
        ("0.0001", "1e-4"),
        ("0.25", "25%"),
        ("1.5", "150 %"),
        ("0.5", "50%"),
        ("-1", "\u22121"),
        ("  ", "\t"),
        (": ", ":\t"),
        ("- ", "-\t"),
        ("\n", "\t\n\t\n"),
        (" ", "\u00a0"),
        ("tie_mw", "\u200btie_mw"),
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("temp/new.csv", r"temp\new.csv"),
        ("temp/new.csv", r'"temp\new.csv"'),
        ("temp/new.csv", r'"temp\\new.csv"'),
        ("temp/new.csv", r"{file: 'temp\new.csv'}"),
    ],
    ids=lambda text: text[:20],
)
def test_it_reads_the_same_however_it_is_typed(read, clean, typed):
    assert clean in STUDY
    assert read(STUDY.replace(clean, typed)) == read()


def test_an_old_yaml_version_does_not_turn_clocks_into_numbers(read):
    assert read("%YAML 1.1\n---\n" + STUDY.replace('"', "")) == read()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_it_reads_the_same_however_it_is_saved(read, encoding):
    assert read(STUDY.replace('"10:00"', "\u201c10:00\u201d"), encoding) == read()


def test_json_keeps_its_escapes(read):
    assert read(json.dumps(parse_yaml(STUDY, "")[0], indent="\t").replace("temp/", r"temp\\")) == read()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"C:\Users\tom\new.csv"', r"C:\Users\tom\new.csv"),
        (r"[C:\Users\tom\a.csv]", [r"C:\Users\tom\a.csv"]),
        (r'["data\", "\\server\share"]', ["data\\", r"\\server\share"]),
        (r'"\t"', "\t"),
        (r'"one line\nand another"', "one line\nand another"),
        ('"a\u00a0b.csv"', "a\u00a0b.csv"),
        ("O\u2019Hare.csv", "O\u2019Hare.csv"),
        ("|\n  a:\t\u201cb\u201d\n", "a:\t\u201cb\u201d\n"),
    ],
)
def test_text_keeps_its_meaning(typed, meant):
    assert parse_yaml(f"key: {typed}", "")[0] == {"key": meant}


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("  day_ahead", "\tday_ahead", 7, "Replace the tabs"),
        ("tie_mw: 5", "tie_mw: 80%", 16, "not a fraction"),
        ("tie_mw: 5", "tie_mw:5", 16, 'space after "tie_mw:"'),
        ("type: load", "type:load", 18, "space after the colon"),
        ("long: 1.5", "long: 1,5", 13, "splits a number"),
        ("tie_mw: 5", "tie_mw: 5\n    <<: {}\n    tie_mw: 6", 18, "first given on line 16"),
        ("tie_mw: 5", "tie_mw: 5\x07", 16, "U+0007"),
        ("[temp/new.csv]", "*.csv", 4, "in quotes"),
        ("end: 2023", "end: 2123", 2, "36,525 market days, and the limit is 10,000"),
        ('"no": {', '"no": {count: 1000000000000, ', 23, "operators in all, and the limit is 10,000"),
        ("igdt, max_radius: 0.25", "two_stage, scenarios: 5001", 23, "limit is 5,000"),
        ("tie_mw: 5", "tie_mw: &a [*a]", 16, "inside its own anchor"),
    ],
)
def test_a_refusal_has_its_line_and_its_fix(read, right, wrong, line, words):
    message = refusal(read, STUDY.replace(right, wrong, 1))
    assert message.startswith(f"study.yaml, line {line}: ") and words in message


def test_a_dict_that_holds_itself_is_refused():
    given = {}
    given["market"] = given
    with pytest.raises(microbid.InputError, match="holds itself"):
        microbid.load_study(given)


UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
from microbid.core.errors import InputError
from microbid.sim.study.loading import load_study
for file in sys.argv[1:]:
    try:
        load_study(file)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_each_limit_refuses_within_a_gigabyte(tmp_path, monkeypatch):
    def chain(form, length):
        return "a0: &a0 {x: 1}\n" + "".join(
            f"a{n + 1}: &a{n + 1} {form.replace('@', f'*a{n}')}\n" for n in range(length)
        )

    cases = [
        ("", "1 MB"),
        (f"a: [{'1,' * 300_000}]", "200,000 keys and values"),
        ("[" * 100_000, "50 levels"),
        (chain("[@]", 100), "50 levels"),
        (chain("[@, @, @, @, @]", 30), "200,000 keys and values"),
        (chain("{<<: [@, @, @, @, @]}", 20), "200,000 keys and values"),
        (f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 50_000}]", "200,000 keys and values"),
        (POOL.replace("count: 2", "count: 2000000000"), "limit is 10,000"),
        (POOL.replace("warm_up_days: 1", "warm_up_days: 2000000000"), "limit is 366"),
    ]
    files = [tmp_path / f"{number}.yaml" for number in range(len(cases))]
    for file, (text, _) in zip(files, cases, strict=True):
        file.write_text(text)
    with files[0].open("wb") as sparse:
        sparse.truncate(2 * 10**9)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space
    said = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *files], capture_output=True, text=True)
    assert said.returncode == 0, said.stderr
    for message, (_, words) in zip(said.stdout.splitlines(), cases, strict=True):
        assert words in message


@pytest.mark.parametrize(
    "tag",
    [
        "!!python/object/apply:os.mkdir [ran]",
        "!!python/object/new:os.mkdir [ran]",
        "!<tag:yaml.org,2002:python/object/apply:os.mkdir> [ran]",
        "!!python/name:os.mkdir",
        "!include other.yaml",
    ],
)
def test_a_tag_runs_nothing(read, tag):
    assert "line 16" in refusal(read, STUDY.replace("tie_mw: 5", f"tie_mw: {tag}"))
    assert not Path("ran").exists()


SCRAPS = [
    *"\t\n :,-#[]{}\"'\\&*!|>%?@=\0\x85\u00a0\u201c9.",
    *["&a ", "*a", "<<: ", "? ", "!!int ", "!!bool ", "!!set ", "!!map ", "---\n", "%YAML 1.3\n", ".inf", "0x", "_"],
    *["9" * 400, "e999", '"\\U99999999"', '"\\ud800"'],
]
WRONG = [
    *[None, True, -1, 0, 1.5, 1e308, 1e-320, 10**30, float("nan"), "", " ", "x", "5%", "a:b", "x" * 5000, "\0", "."],
    *[[], [None], [[1]], ["x", 2], [{}], {}, {"x": 1}, {"type": []}, {"type": None}, {"series": []}, {"by_hour": 1}],
]


def is_read_or_refused(load, given):
    try:
        load(given)
    except microbid.InputError as error:
        assert str(error).startswith(("study", "temp", ".")), error
    except Exception as error:
        pytest.fail(f"{error!r} from {given!r:.3000}")


def test_a_damaged_file_is_read_or_refused(read):
    rng = random.Random(8)
    for _ in range(200):
        text = rng.choice([STUDY, POOL])
        for _ in range(rng.randint(1, 3)):
            at, start = rng.randrange(len(text)), rng.randrange(len(text))
            if rng.random() < 0.5:
                at = text.find(" ", at) + 1  # where a key or a value begins
            scrap = rng.choice([rng.choice(SCRAPS), rng.choice(SCRAPS), "", text[start : start + 30]])
            text = text[:at] + scrap + text[at + rng.choice([0, 0, 1, 5]) :]
        is_read_or_refused(read, text)


def with_one_part_replaced(given, wrong):
    for key in given if isinstance(given, dict) else range(len(given)) if isinstance(given, list | tuple) else ():
        for part in (wrong, *with_one_part_replaced(given[key], wrong)):
            changed = list(given) if isinstance(given, tuple) else copy.copy(given)
            changed[key] = part
            yield changed


@pytest.mark.parametrize("text", [STUDY, POOL], ids=["replay", "pool"])
def test_a_wrong_type_in_any_key_is_read_or_refused(read, text):
    every_key = read(text)
    rng = random.Random(8)
    for changes in zip(*(with_one_part_replaced(every_key, wrong) for wrong in WRONG), strict=True):
        for given in rng.sample(changes, 2):
            is_read_or_refused(lambda given: load_data(microbid.load_study(given)), given)
