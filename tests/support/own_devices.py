"""Studies that have an example device, or a changed copy of one, in a file beside them."""

import json
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"
STACK = {"type": "electrolyser:Electrolyser", "max_mw": 2, "hydrogen_value": 60}
HYDRO = {"type": "pumped_hydro:PumpedHydro", "max_mw": 1, "reservoir_mwh": 4}


def beside(folder, study, *changes):
    """Write the study and the examples into `folder`. Each change is an old text and the new one."""
    texts = {name: (EXAMPLES / name).read_text("utf-8") for name in ("electrolyser.py", "pumped_hydro.py")}
    for old, new in changes:
        assert any(old in text for text in texts.values()), old
        texts = {name: text.replace(old, new) for name, text in texts.items()}
    for name, text in (texts | {"study.yaml": json.dumps(study, default=str)}).items():
        (folder / name).write_text(text, "utf-8")
    return folder / "study.yaml"
