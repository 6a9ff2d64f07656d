"""Numbers that TOML cannot write, and jobs therefore put in quotes."""

import re
from decimal import Decimal
from fractions import Fraction

from bosonstat._core.errors import InputError
from bosonstat._core.numbers import Exact, exact

MAX_DIGITS = 100_000

_REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_DECIMAL = re.compile(rf"[+-]?{_REAL}")
_FRACTION = re.compile(r"([+-]?\d+) */ *(\d+)")
_POWER = re.compile(r"([+-]?)(\d+) *(?:\^|\*\*) *(-?\d+)")
_COMPLEX = re.compile(rf"(?:[+-]?{_REAL} *[+-] *|[+-]?){_REAL}[ij]")


def read_number(text: str) -> Exact | float | complex | None:
    """The number that the text spells, without rounding unless it is complex, or `None` if it spells none."""
    text = text.strip().lower()
    if _DECIMAL.fullmatch(text):
        _check_digits(len(text) + abs(float(text.partition("e")[2] or 0)), text)
        value = exact(Decimal(text))
        # NumPy takes floats more readily than fractions, and a float is read as the decimal that it prints as.
        printed = isinstance(value, Fraction) and Decimal(repr(float(text))) == Decimal(text)
        return float(text) if printed else value
    if match := _FRACTION.fullmatch(text):
        _check_digits(len(text), text)
        return _ratio(int(Decimal(match[1])), int(Decimal(match[2])), text)
    if match := _POWER.fullmatch(text):
        _check_digits(len(text), text)
        base = int(Decimal(match[2]))
        _check_digits(0.3 * max(base.bit_length() - 1, 1) * abs(float(match[3])), text)
        sign, power = -1 if match[1] == "-" else 1, base ** abs(int(match[3]))
        return _ratio(sign, power, text) if match[3].startswith("-") else sign * power
    if _COMPLEX.fullmatch(bare := text.removeprefix("(").removesuffix(")")):
        return complex(bare.replace(" ", "").replace("i", "j"))
    return None


def _ratio(numerator: int, denominator: int, text: str) -> Exact:
    if denominator == 0:
        raise InputError(f"{text!r:.40} divides by zero")
    return exact(Fraction(numerator, denominator))


def _check_digits(digits: float, text: str) -> None:
    if digits > MAX_DIGITS:
        raise InputError(f"{text!r:.40} has more than the limit of {MAX_DIGITS:,} digits")
