"""The values of expressions, each with what is known of its unit."""

from typing import NamedTuple, TypeAlias

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.units import SHARE, Unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.scales import Scaled


class Written(NamedTuple):
    """A number with a suffix, on which a value depends."""

    numeral: Numeral
    unit: Unit
    is_multiple: bool = True
    """Whether the value is still a multiple of it, and so has its unit."""

    @property
    def is_pure_number(self) -> bool:
        return self.unit.base in ("", SHARE)

    def is_plain_beside(self, scaled: Scaled) -> bool:
        """Whether its unit changes nothing, as in `5V/R` with R in kΩ."""
        return self.unit.scale == 1 and self.unit.base != scaled.unit.base


class Measured(NamedTuple):
    value: Value
    scaled: Scaled | None = None
    written: Written | None = None


Term: TypeAlias = Value | Measured


def value_of(term: Term) -> Value:
    return term.value if isinstance(term, Measured) else term


def measured(value: Value, scaled: Scaled | None, written: Written | None) -> Term:
    return Measured(value, scaled, written) if scaled or written else value


def no_multiple(written: Written | None) -> Written | None:
    if written is None or written.is_pure_number:
        return None
    return written._replace(is_multiple=False)


def written_in_product(left: Measured, right: Measured, power: int) -> Written | None:
    """What a product or a quotient keeps of the suffixes of its factors."""
    first, second = left.written, right.written if power == 1 else no_multiple(right.written)
    if first and second and not (first.is_pure_number or second.is_pure_number):
        return no_multiple(second if first.unit.scale == 1 else first)
    kept = second if first is None or (second and first.is_pure_number) else first
    return no_multiple(kept) if left.scaled or right.scaled else kept


def refuse_mixed(term: Measured) -> None:
    scaled, written = term.scaled, term.written
    if scaled and written and not scaled.is_si and not written.is_plain_beside(scaled):
        raise mixed_units_error(scaled, written)


def unknown_unit_error(written: Written) -> InputError:
    numeral, unit, _ = written
    return InputError(
        f"{quoted(numeral.text)} meets a value of unknown unit, so it could mean "
        f"{numeral.digits} or {numeral.times(unit.scale):g}",
        hint="write a plain number, or give the parameters a `unit`",
    )


def mixed_units_error(scaled: Scaled, written: Written) -> InputError:
    numeral, unit, _ = written
    return InputError(
        f"{quoted(numeral.text)} is {numeral.times(unit.scale):g} {unit.base} here, "
        f"but {quoted(scaled.name)} is in {scaled.label}",
        hint="write a plain number in the units of the formula, "
        f"or give the parameters SI units such as `unit: {scaled.unit.base}`",
    )
