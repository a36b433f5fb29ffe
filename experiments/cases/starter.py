"""The starter studies, which `microbid init` writes. `microbid demo` runs the first."""

import datetime as dt
import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import get_args

import pandas as pd
from jinja2 import Template

from microbid.core.errors import InputError, suggest, writing_in
from microbid.market.rules import RulesName
from microbid.scenarios.generation.synthetic import synthetic_data
from microbid.scenarios.readers.table import SOURCE_COLUMN
from microbid.sim.study.rulebook import products_in, rulebook

_SCHEMA = "study.schema.json"


def write_starter(folder: Path, is_pool: bool = False) -> Path:
    """Write the starter study and a year of synthetic data into `folder`, and return the study's path."""
    return write_study(folder, _files(_text("starter_pool.yaml" if is_pool else "starter.yaml"), _year_of_data()))


def campus_files() -> dict[str, str]:
    """Return the text of a starter study of a campus behind a tariff, and of its synthetic data, by file name."""
    data = _year_of_data()[["time", "load", "solar", "solar_forecast", SOURCE_COLUMN]]
    return _files(_text("starter_campus.yaml"), data)


def files_under_rules(name: str) -> dict[str, str]:
    """Return the text of a starter study for the named market, and of its synthetic data, by file name."""
    if name not in get_args(RulesName):
        raise InputError(f'--rules is "{name}". {suggest(name, get_args(RulesName))}')
    book, start = rulebook(name), dt.date(2026, 5, 1)
    terms = book.on(start)
    products = products_in(terms)
    data = _year_of_data(start.year, book.timezone)
    data = data.assign(regulation=(data["reg_up"] + data["reg_down"]).round(2), ecrs=data["spin"])
    data = data[["time", "da_energy", "rt_energy", *products, SOURCE_COLUMN]]
    has_offers = "market.real_time_offers.period_minutes" in terms
    study = Template(_text("starter_rules.jinja")).render(
        rules=name,
        timezone=book.timezone,
        step_minutes=min(value for key, value in terms.items() if key.endswith("period_minutes")),
        deployments={product: 0.15 if product.startswith("reg_") else 0 for product in products},
        has_offers=has_offers,
    )
    return _files(study + "\n", data)


def write_study(folder: Path, texts: Mapping[str, str]) -> Path:
    """Write `texts`, by file name, into `folder`, and return the study's path.

    An existing file is never replaced, and is refused if it differs in more than its comments. The JSON schema is
    written too, so that editors can complete the study's keys.
    """
    contents = {folder / name: text for name, text in texts.items()}
    contents[folder / "study.yaml"] = f"# yaml-language-server: $schema={_SCHEMA}\n{texts['study.yaml']}"
    with writing_in(folder):
        for path, text in contents.items():
            if path.exists() and _uncommented(path.read_text("utf-8", errors="replace")) != _uncommented(text):
                fix = "Move it, or name another folder."
                raise InputError(f"{path}: this file already exists, and would be lost. {fix}")
        for path, text in contents.items():
            if not path.exists():
                path.write_text(text, "utf-8")
        (folder / _SCHEMA).write_bytes(files("microbid").joinpath(_SCHEMA).read_bytes())
    return folder / "study.yaml"


def _text(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _year_of_data(year: int = 2025, zone: str = "America/Chicago") -> pd.DataFrame:
    return synthetic_data(dt.date(year, 1, 1), dt.date(year, 12, 31), zone, seed=1)


def _files(study: str, data: pd.DataFrame) -> dict[str, str]:
    return {"study.yaml": study, "synthetic.csv": data.to_csv(index=False, lineterminator="\n")}


def _uncommented(text: str) -> list[str]:
    return re.sub("#.*", "", text).split()
