"""A study's currency, and how amounts in it are written. It is a label: nothing is ever exchanged."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from microbid.core.errors import SettingError

USD = "USD"
HALF_CENT = 0.005
"""A smaller amount, or a smaller difference in price, is rounding error."""


def _read_code(given: Any) -> str:
    if not re.fullmatch("[A-Za-z]{3}", code := str(given).strip()):
        raise SettingError(f'is "{given}". Write the three letters of an ISO 4217 code, such as USD, EUR or GBP.')
    return code.upper()


Currency = Annotated[str, BeforeValidator(_read_code)]


def unit_of(currency: str) -> str:
    """Return what headings and units show: "$" for US dollars, and any other currency's code."""
    return "$" if currency == USD else currency


def with_unit(size: str, currency: str, sign: str = "") -> str:
    """Return a formatted number as money: "-$12.50", or "EUR -12.50"."""
    return f"{sign}${size}" if currency == USD else f"{currency} {sign}{size}"


def amount_in(amount: float, currency: str) -> str:
    """Return an amount for a sentence, with cents only below 100."""
    size = f"{abs(amount):,.0f}" if abs(amount) >= 100 else f"{abs(amount):.2f}"
    return with_unit(size, currency, "-" if round(amount, 2) < 0 else "")
