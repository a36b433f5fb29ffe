"""The core knows a device only by what it declares."""

import ast
from pathlib import Path

from microbid.assets.devices.device import Device

ROOT = Path(__file__).parents[3]
CORE = ["agents", "assets/microgrid.py", "assets/network", "sim", "experiments", "microbid/display", "microbid/api.py"]


def family(kind):
    return {name for child in kind.__subclasses__() for name in (child.__name__, *family(child))}


def class_checks(source):
    """Yield the line of each import of a device's class, or use of one, and of each test of a device's `type`."""
    kinds = family(Device) | {"PriceResponse"}
    for node in ast.walk(ast.parse(source)):
        is_device_import = isinstance(node, ast.ImportFrom) and "assets.devices" in (node.module or "")
        if is_device_import and {alias.name for alias in node.names} & kinds - {"Load"}:
            yield node.lineno
        is_check = isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass")
        if is_check and {part.split(".")[-1].strip("(,)") for part in ast.unparse(node.args[1]).split()} & kinds:
            yield node.lineno
        if isinstance(node, ast.Compare | ast.Match) and "device.type" in ast.unparse(node).split("\n")[0]:
            yield node.lineno


def test_the_core_never_asks_for_a_devices_class():
    files = [file for part in CORE for file in ((ROOT / part).rglob("*.py") if "." not in part else [ROOT / part])]
    core = [file for file in files if "papers" not in file.parts]
    assert len(core) > 100
    assert [f"{file}:{line}" for file in core for line in class_checks(file.read_text("utf-8"))] == []


def test_that_search_finds_each_way_of_asking():
    source = "from microbid.assets.devices.battery import Battery\nisinstance(d, Load | int)\ndevice.type == 'wind'"
    assert sorted(class_checks(source)) == [1, 2, 3]
