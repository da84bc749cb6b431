"""Units inside expressions.

An expression sees a parameter in its `unit`, but a number such as `50um` in SI units. Where the
two meet, the number is converted if that has one reading, and is refused if not. To tell which,
each value carries what is known of its scale. No formula is checked for its dimensions.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.units import ELECTRICAL, SHARE, TEMPERATURES, Unit, find_any_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.quantities import replaces_prefix
from cutmap_cli.problem.scales import Scaled, scale_of_sum

_OF_DRAWINGS = ("m", "Pa")
"""A plain length or stress is more often in mm or MPa than in SI units."""
_KEEP_THE_UNIT = ("neg", "abs", "real", "imag", "conj")
_NEED_ONE_UNIT = ("+", "-", "min", "max", "atan2")


class Written(NamedTuple):
    """A number with a suffix, on which a value depends."""

    numeral: Numeral
    unit: Unit
    is_multiple: bool = True
    """Whether the value is still a multiple of it, and so has its unit."""

    @property
    def is_pure_number(self) -> bool:
        return self.unit.base in ("", SHARE)


class Measured(NamedTuple):
    value: Value
    scaled: Scaled | None = None
    written: Written | None = None


Term: TypeAlias = Value | Measured


def value_of(term: Term) -> Value:
    return term.value if isinstance(term, Measured) else term


class Measuring:
    """A `Lowering` that minds units."""

    def __init__(
        self, lowering: Lowering, parameters: Iterable[Parameter], written_in: Mapping[str, str]
    ) -> None:
        """`written_in` has the unit of each parameter that has no `unit` but, say, `27.6mm`."""
        self._lowering, self._graph = lowering, lowering.graph
        self._scaled: dict[str, Scaled] = {}
        self._unitless: dict[Value, str] = {}
        self.doubts: list[str] = []
        units = {p.name: (p.unit, unit) for p in parameters if (unit := find_any_unit(p.unit))}
        self._bases = {unit.base for _, unit in units.values()}
        self._scaled_bases = {unit.base for _, unit in units.values() if unit.scale != 1}
        for name, (label, unit) in units.items():
            drawn = find_any_unit(written_in.get(name, ""))
            if unit.base in self._scaled_bases:
                self._scaled[name] = Scaled(name, label, unit, float(unit.scale))
            elif drawn and drawn.base in _OF_DRAWINGS:
                scale = float(drawn.scale)
                self._scaled[name] = Scaled(name, written_in[name], drawn, scale, implied=True)

    @property
    def size(self) -> int:
        return self._lowering.size

    def parameter(self, parameter: Parameter, node: int) -> Term:
        if not parameter.unit:
            self._unitless[node] = parameter.name
        scaled = self._scaled.get(parameter.name)
        return Measured(node, scaled) if scaled else node

    def number(self, numeral: Numeral) -> Term:
        value = self._lowering.number(numeral)
        if numeral.suffix in ("", "j"):
            return value
        unit, temperatures = self._lowering.unit_of(numeral), self._bases & TEMPERATURES
        if unit.base in TEMPERATURES and temperatures and unit.base not in temperatures:
            label = min(temperatures)
            message = f"{quoted(numeral.text)} could be a temperature or a difference"
            raise InputError(message, hint=f"write it as a plain number of {label}")
        return value if numeral.is_zero else Measured(value, None, Written(numeral, unit))

    def apply(self, op: str, terms: Sequence[Term]) -> Term:
        if Measured not in map(type, terms):
            return self._lowering.apply(op, terms)  # type: ignore[arg-type]
        given = [term if isinstance(term, Measured) else Measured(term) for term in terms]
        if op in _NEED_ONE_UNIT:
            given = self._in_one_unit(given)
        value = self._lowering.apply(op, [each.value for each in given])
        first, last = given[0], given[-1]
        if op in _KEEP_THE_UNIT:
            return Measured(value, first.scaled, first.written)
        if op in ("*", "/"):
            return self._product(value, first, last, 1 if op == "*" else -1)
        if op in _NEED_ONE_UNIT and op != "atan2":
            return self._sum(op, value, given)
        exponent = 0.5 if op == "sqrt" else self._constant(last) if op == "^" else None
        if exponent is not None:
            scaled = first.scaled and first.scaled.power(exponent)
            return _measured(value, scaled, _no_multiple(first.written))
        for each in given:
            _refuse_mixed(each)
        angle = first.scaled
        if op in ("sin", "cos", "tan") and angle and angle.is_angle_but_not_radians:
            self.doubts.append(
                f"`{op}` takes radians, but {quoted(angle.name)} is in {angle.label}: "
                f"write `{op}({angle.name}*1{angle.label})`"
            )
        return value

    def compared(self, terms: Sequence[Term]) -> list[Value]:
        """The values of the sides of a comparison, in one unit."""
        if Measured not in map(type, terms):
            return list(terms)  # type: ignore[arg-type]
        given = [term if isinstance(term, Measured) else Measured(term) for term in terms]
        return [each.value for each in self._in_one_unit(given)]

    def _in_one_unit(self, given: list[Measured]) -> list[Measured]:
        for each in given:
            _refuse_mixed(each)
        scales = [each.scaled for each in given if each.scaled]
        for first, second in pairwise(scales):
            if first.clashes_with(second):
                self.doubts.append(
                    f"{quoted(first.name)} in {first.label} meets {quoted(second.name)} in "
                    f"{second.label}, and neither is converted: give them the same `unit`"
                )
        lead = scale_of_sum(scales)
        if lead is None:
            self._refuse_unknown_unit(given)
            return given
        return [self._beside(lead, each) for each in given]

    def _beside(self, lead: Scaled, term: Measured) -> Measured:
        """The term as it must be to meet a value that is scaled like `lead`."""
        scaled, written = term.scaled, term.written
        if written is None:
            if lead.implied and lead.is_in_unit and (number := self._constant(term)):
                raise InputError(
                    f"{quoted(lead.name)} has no `unit`, so {number:g} could mean "
                    f"{number:g} {lead.label} or {number:g} {lead.unit.base}",
                    hint=f"add `unit: {lead.label}`, or write `{number:g}{lead.label}`",
                )
            if lead.implied and lead.is_in_unit and (name := self._unitless.get(term.value)):
                self.doubts.append(
                    f"{quoted(lead.name)} is seen in {lead.unit.base}, and meets {quoted(name)}, "
                    f"which has no unit: give both a `unit`, such as {lead.label}"
                )
            return term
        if lead.is_si:
            return term
        unit = written.unit
        fits = unit.base == lead.unit.base if unit.base else replaces_prefix(unit, lead.unit)
        if fits and written.is_multiple and lead.is_in_unit and scaled is None:
            return Measured(self._divided(term.value, lead.scale))
        if not unit.base and lead.unit.base in ELECTRICAL and not lead.is_in_unit:
            self.doubts.append(
                f"{quoted(written.numeral.text)} is {written.numeral.times(unit.scale):g}, but "
                f"the formula sees {quoted(lead.name)} in {lead.label}, not in {lead.unit.base}"
            )
        if written.is_pure_number or (unit.scale == 1 and not written.is_multiple):
            return term
        raise _mixed(lead, written)

    def _divided(self, value: Value, scale: float) -> Value:
        known = self._lowering.known(value)
        if isinstance(known, float):
            # Fifteen digits make 50 µm exactly the 0.05 mm that could have been typed.
            return self._graph.constant(float(f"{known / scale:.15g}"))
        return self._lowering.apply("/", [value, self._graph.constant(scale)])

    def _refuse_unknown_unit(self, given: list[Measured]) -> None:
        """`gap >= 0.05mm`, where nothing says that `gap` is in metres."""
        if all(each.written or self._constant(each) is not None for each in given):
            return
        for numeral, unit, is_multiple in (each.written for each in given if each.written):
            in_doubt = not self._bases or unit.base in self._scaled_bases
            if is_multiple and unit.base in _OF_DRAWINGS and unit.scale != 1 and in_doubt:
                raise InputError(
                    f"{quoted(numeral.text)} meets a value of unknown unit, so it could mean "
                    f"{numeral.digits} or {numeral.times(unit.scale):g}",
                    hint="write a plain number, or give the parameters a `unit`",
                )

    def _sum(self, op: str, value: Value, given: list[Measured]) -> Term:
        written = [each.written for each in given if each.written]
        shares = [each.numeral.text for each in written if each.unit.base == SHARE]
        plain = [self._constant(each) for each in given if not each.written]
        if op in ("+", "-") and len(shares) == 1 and plain not in ([None], [0], [1]):
            self.doubts.append(
                f"{quoted(shares[0])} is added as it is; for a share of x, "
                f"write `x*(1 {op} {shares[0]})`"
            )
        if len(written) < len(given):
            written = [each for each in written if not each.is_pure_number]
        scaled = scale_of_sum([each.scaled for each in given if each.scaled])
        return _measured(value, scaled, written[0] if written else None)

    def _product(self, value: Value, left: Measured, right: Measured, power: int) -> Term:
        first, second = left.scaled, right.scaled and right.scaled.power(power)
        if first and second:
            return _measured(value, first.product(second), _written_in(left, right, power))
        if (scaled := first or second) is None:
            return _measured(value, None, _written_in(left, right, power))
        own, other = (left, right) if first else (right, left)
        written = other.written
        if number := self._constant(other):
            number = 1 / abs(number) if first and power < 0 else abs(number)
            if scaled.is_converted_by(number, written.unit.base if written else ""):
                return Measured(value, scaled.converted(number), _no_multiple(own.written))
            scaled = scaled.times(number)
        elif scaled.implied:
            scaled = scaled._replace(scale=0.0)
        return Measured(value, scaled, _no_multiple(written) or _no_multiple(own.written))

    def _constant(self, term: Measured) -> float | None:
        known = self._lowering.known(term.value)
        return known if isinstance(known, float) else None


def _measured(value: Value, scaled: Scaled | None, written: Written | None) -> Term:
    return Measured(value, scaled, written) if scaled or written else value


def _no_multiple(written: Written | None) -> Written | None:
    if written is None or written.is_pure_number:
        return None
    return written._replace(is_multiple=False)


def _written_in(left: Measured, right: Measured, power: int) -> Written | None:
    """What a product or a quotient keeps of the suffixes of its factors."""
    first, second = left.written, right.written if power == 1 else _no_multiple(right.written)
    if first and second and not (first.is_pure_number or second.is_pure_number):
        return _no_multiple(second if first.unit.scale == 1 else first)
    kept = second if first is None or (second and first.is_pure_number) else first
    return _no_multiple(kept) if left.scaled or right.scaled else kept


def _refuse_mixed(term: Measured) -> None:
    scaled, written = term.scaled, term.written
    if scaled and written and not scaled.is_si and written.unit.scale != 1:
        raise _mixed(scaled, written)


def _mixed(scaled: Scaled, written: Written) -> InputError:
    numeral, unit, _ = written
    return InputError(
        f"{quoted(numeral.text)} is {numeral.times(unit.scale):g} {unit.base} here, "
        f"but {quoted(scaled.name)} is in {scaled.label}",
        hint="write a plain number in the units of the formula, "
        f"or give the parameters SI units such as `unit: {scaled.unit.base}`",
    )
