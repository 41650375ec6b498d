"""Numbers as solvers read and write them."""

import math
import re
from dataclasses import dataclass

from sser_hpc.errors import RunError, StudyError

# At most 20 characters: CalculiX and others cut a longer number without a word.
DEFAULT_FORMAT = "%.12e"

_PRINTF = re.compile(r"%?(?P<flags>[-+ #0]*)(?P<width>\d{0,2})(\.\d{1,2})?(?P<kind>[eEfgGd])")
_FORTRAN = re.compile(r"\(?(?P<kind>ES|[EFI])(?P<size>\d{1,2}(\.\d{1,2})?)\)?", re.IGNORECASE)
_NASTRAN = re.compile(r"nastran[ -]?(?P<width>8|16)?", re.IGNORECASE)
_FORTRAN_KINDS = {"ES": "E", "E": "E", "F": "f", "I": "d"}

# Fortran drops the letter from a three-digit exponent (1.5-103), and Nastran from any.
_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+(?P<point>\.)?\d*|(?P<leading_point>\.)\d+))"
    r"(?:[EeDdQq](?P<exponent>[+-]?\d+)|(?P<bare_exponent>[+-]\d{1,3}))?",
    re.ASCII,
)
AROUND_A_NUMBER = "".join(map(chr, range(33))) + ",;\N{REPLACEMENT CHARACTER}"
LONGEST_NUMBER = 400
# What solvers print in the place of a number: NaN, infinity, or a field that has overflowed.
NO_VALUE = re.compile(
    r"(?=[-+NnIiOoUu1*#?])(?:[-+]?(?:1\.#[A-Z]+\d*|(?<![A-Za-z_])(?i:nan[qs]?|n/a|overflow|undefined"
    r"|inf(?:inity)?(?![ -]?norm))(?![A-Za-z_])(?:\(\w+\))?)|\*{3,}|#{3,}|\?{3,})"
)


@dataclass(frozen=True)
class NumberFormat:
    printf: str
    width: int  # of a fixed field; 0 if there is none

    @classmethod
    def parse(cls, written: str, where: str) -> "NumberFormat":
        """From "%16.8e", "16.8e", Fortran's "E16.8", or "nastran"."""
        text = written.strip().removeprefix("{:").removesuffix("}")
        if nastran := _NASTRAN.fullmatch(text):
            return cls(f"nastran{nastran['width'] or 8}", int(nastran["width"] or 8))
        if fortran := _FORTRAN.fullmatch(text):
            text = f"#{fortran['size']}{_FORTRAN_KINDS[fortran['kind'].upper()]}"
        if not (printf := _PRINTF.fullmatch(text)):
            raise StudyError(
                f"{where}: '{written}' is not a number format. "
                "Write one like %.12e, %16.8E, %10.4f, %d, E16.8 or nastran."
            )
        return cls("%" + text.removeprefix("%"), int(printf["width"] or 0))

    @property
    def is_whole(self) -> bool:
        return self.printf.endswith("d")

    @property
    def is_precise(self) -> bool:
        """Whether it keeps ten digits of any number."""
        return bool(re.search(r"\.[1-9]\d[eEgG]|nastran16", self.printf))

    def text(self, value: float) -> str:
        if self.printf.startswith("nastran"):
            return _nastran_field(value, self.width)
        return self.printf % (round(value) if self.is_whole else value)

    def write(self, value: float, name: str) -> str:
        """Raises RunError if the number would spill into the next field of the deck."""
        text = self.text(value)
        if 1 < self.width < len(text):
            raise RunError(
                f"{name} = {text} does not fit the {self.width} characters of the format "
                f"{self.printf}. Give it a wider field or fewer digits."
            )
        return text


def _nastran_field(value: float, width: int) -> str:
    """The nearest real that fits: it has a point, and its exponent needs no letter, as 1.2345-5."""
    candidates = []
    for digits in range(width):
        fixed = f"{value:#.{digits}f}"
        mantissa, exponent = f"{value:#.{digits}e}".split("e")
        sign, figures, power = (
            "-" * (value < 0),
            mantissa.lstrip("-").replace(".", ""),
            int(exponent),
        )
        candidates += [re.sub(r"^(-?)0(?=\.\d)", r"\1", fixed), f"{mantissa}{power:+d}"]
        # Moving the point can take a digit off the exponent.
        candidates += [f"{sign}.{figures}{power + 1:+d}"]
        if 9 < power < 9 + len(figures):
            candidates += [f"{sign}{figures[: power - 8]}.{figures[power - 8 :]}+9"]

    def error(text: str) -> tuple[float, bool, int]:
        read = read_number(text)
        return (
            math.inf if read is None else abs(read - value),
            text[1:].strip("0123456789.") != "",
            len(text),
        )

    return min((text for text in candidates if len(text) <= width), key=error).rjust(width)


def read_number(text: str, decimal: str = ".") -> float | None:
    """None unless the whole text is one finite number."""
    text = text.strip(AROUND_A_NUMBER).replace("\N{MINUS SIGN}", "-")
    if decimal != ".":
        text = "" if "." in text else text.replace(decimal, ".")
    parts = _NUMBER.fullmatch(text) if len(text) <= LONGEST_NUMBER else None
    if not parts or (parts["bare_exponent"] and not (parts["point"] or parts["leading_point"])):
        return None
    value = float(f"{parts['mantissa']}e{parts['exponent'] or parts['bare_exponent'] or 0}")
    return value if math.isfinite(value) else None
