"""The manual's statement of the MILP cites code that exists, and leaves no constraint out."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
_PAGES = "formulations", "feeder", "heat", "tie", "vehicles", "tariffs"
PAGES = "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in _PAGES)
CITED = {(file, name) for name, file in re.findall(r"\[`(\w+)`]\(\.\./([\w/]+\.py)\)", PAGES)}


def definitions(file):
    tree = ast.parse((ROOT / file).read_text("utf-8"))
    return [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.ClassDef)]


def is_constraint(definition):
    return any(re.match(r"[\w.]+\.Constraint\(", ast.unparse(decorator)) for decorator in definition.decorator_list)


def test_every_link_to_code_has_a_name_as_its_text():
    assert re.findall(r"\[(?!`\w+`])[^]]*]\([^)]*\.py\)", PAGES) == []


def test_every_cited_name_is_defined_in_the_linked_file():
    defined = {(file, node.name) for file in {file for file, _ in CITED} for node in definitions(file)}
    assert CITED - defined == set()


def test_every_constraint_is_cited():
    paths = [path for folder in ("assets", "agents", "market/tariff") for path in (ROOT / folder).rglob("*.py")]
    paths.append(ROOT / "market/charge.py")
    files = [path.relative_to(ROOT).as_posix() for path in paths]
    constraints = {(file, node.name) for file in files for node in definitions(file) if is_constraint(node)}
    assert ("assets/devices/battery.py", "energy_is_conserved") in constraints
    assert constraints - CITED == set()
