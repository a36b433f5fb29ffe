"""The study that `microbid init` writes and `microbid demo` runs."""

import datetime as dt
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from microbid.scenarios.errors import InputError
from microbid.scenarios.synthetic import synthetic_data


def write_starter(folder: Path, is_pool: bool = False) -> Path:
    """Write the study and a year of synthetic data, and give the study's path."""
    data = synthetic_data(dt.date(2025, 1, 1), dt.date(2025, 12, 31), "America/Chicago", seed=1)
    study = files(__package__).joinpath("starter_pool.yaml" if is_pool else "starter.yaml").read_text("utf-8")
    return write_study(folder, {"study.yaml": study, "synthetic.csv": data.to_csv(index=False, lineterminator="\n")})


def write_study(folder: Path, texts: Mapping[str, str]) -> Path:
    """`texts` is by file name. An edited file is never replaced."""
    contents = {folder / name: text for name, text in texts.items()}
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
