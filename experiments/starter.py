"""The study that `microbid init` writes and `microbid demo` runs."""

import datetime as dt
from importlib.resources import files
from pathlib import Path

from microbid.scenarios.errors import InputError
from microbid.scenarios.synthetic import synthetic_data


def write_starter(folder: Path) -> Path:
    """Write the study and a year of synthetic data, and give the study's path. An edited file is never replaced."""
    data = synthetic_data(dt.date(2025, 1, 1), dt.date(2025, 12, 31), "America/Chicago", seed=1)
    contents = {
        folder / "study.yaml": files(__package__).joinpath("starter.yaml").read_text("utf-8"),
        folder / "synthetic.csv": data.to_csv(index=False, lineterminator="\n"),
    }
    try:
        for path, text in contents.items():
            if path.exists() and path.read_text("utf-8", errors="replace") != text:
                raise InputError(
                    f"{path}: this file already exists, and would be lost. Move it, or name another folder."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in contents.items():
            path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}). Name another folder.") from None
    return folder / "study.yaml"
