"""Units inside expressions.

An expression sees a parameter in its `unit`, but a number such as `50um` in SI units. Where the
two meet, the number is converted if that has one reading, and is refused if not. To tell which,
each value carries what is known of its scale. No formula is checked for its dimensions.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.units import ELECTRICAL, SHARE, TEMPERATURES, find_any_unit, same_kind
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.evident_units import is_in_per_cent, is_in_radians
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.quantities import replaces_prefix
from cutmap_cli.problem.scales import Scaled, scale_of_sum
from cutmap_cli.problem.terms import (
    Measured,
    Term,
    Written,
    measured,
    mixed_units_error,
    no_multiple,
    refuse_mixed,
    unknown_unit_error,
    written_in_product,
)

_OF_DRAWINGS = ("m", "Pa")
"""A plain length or stress is more often in mm or MPa than in SI units."""
_KEEP_THE_UNIT = ("neg", "abs", "real", "imag", "conj")
_NEED_ONE_UNIT = ("+", "-", "min", "max", "atan2")


class Measuring:
    """A `Lowering` that minds units."""

    def __init__(
        self, lowering: Lowering, parameters: Iterable[Parameter], written_in: Mapping[str, str]
    ) -> None:
        """`written_in` has the unit of each parameter that has no `unit` but, say, `27.6mm`."""
        self._lowering, self._graph = lowering, lowering.graph
        self._scaled: dict[str, Scaled] = {}
        self._parameters: dict[Value, Parameter] = {}
        self._in_radians: set[int] = set()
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
        self._parameters[node] = parameter
        if parameter.unit == "rad":
            self._in_radians.add(node)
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
            return measured(value, scaled, no_multiple(first.written))
        for each in given:
            refuse_mixed(each)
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
        if not any(each.scaled for each in given):
            for first, second in pairwise(given):
                self._check_limit(first, second)
                self._check_limit(second, first)
        return [each.value for each in self._in_one_unit(given)]

    def _check_limit(self, term: Measured, limit: Measured) -> None:
        """A formula may have been converted to degrees or per cent, but its limit never is."""
        node, nodes = term.value, self._graph.nodes
        if not limit.written or term.written or not isinstance(node, int):
            return
        numeral, unit, is_multiple = limit.written
        if unit.base == SHARE and is_in_per_cent(nodes, node):
            doubt = f"{quoted(numeral.text)} is {numeral.times(unit.scale):g}"
            self.doubts.append(f"{doubt}, but the value that it limits has a factor of 100")
        is_angle = is_multiple and unit.base == "rad" and unit.scale != 1
        if is_angle and not is_in_radians(nodes, node, self._in_radians):
            raise unknown_unit_error(limit.written)

    def _in_one_unit(self, given: list[Measured]) -> list[Measured]:
        for each in given:
            refuse_mixed(each)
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
        else:
            given = [self._beside(lead, each) for each in given]
        bare = (self._parameters.get(each.value) for each in given)
        if parameter := next((each for each in bare if each and each.unit), None):
            for each in given:
                self._check_kind(parameter, each)
        return given

    def _check_kind(self, parameter: Parameter, term: Measured) -> None:
        """`speed >= 20Hz`, where `speed` is in rpm. A factor, as in `2*pi*20Hz`, may convert it."""
        if not term.written or term.written.is_pure_number:
            return
        numeral, unit, _ = term.written
        number, own = numeral.times(unit.scale), find_any_unit(parameter.unit)
        if self._constant(term) not in (number, -number) or (own and same_kind(own, unit)):
            return
        clash = f"{quoted(parameter.name)} is in {parameter.unit}, to which {quoted(numeral.text)}"
        if own:
            hint = f"write it as a plain number of {parameter.unit}"
            raise InputError(f"{clash} cannot be converted", hint=hint)
        self.doubts.append(f"{clash} is not converted: it is read as {number:g}")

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
            other = self._parameters.get(term.value)
            if lead.implied and lead.is_in_unit and other and not other.unit:
                self.doubts.append(
                    f"{quoted(lead.name)} is seen in {lead.unit.base}, and meets "
                    f"{quoted(other.name)}, which has no unit: give both a `unit`, "
                    f"such as {lead.label}"
                )
            return term
        if lead.is_si:
            return term
        unit = written.unit
        fits = unit.base == lead.unit.base if unit.base else replaces_prefix(unit, lead.unit)
        is_sure = lead.is_in_unit and not (unit.base and lead.may_be_in(unit))
        if fits and is_sure and written.is_multiple and scaled is None:
            return Measured(self._divided(term.value, lead.scale))
        if not unit.base and lead.unit.base in ELECTRICAL and lead.seems_unconverted:
            self.doubts.append(
                f"{quoted(written.numeral.text)} is {written.numeral.times(unit.scale):g}, but "
                f"the formula sees {quoted(lead.name)} in {lead.label}, not in {lead.unit.base}"
            )
        if written.is_pure_number or (written.is_plain_beside(lead) and not written.is_multiple):
            return term
        raise mixed_units_error(lead, written)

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
        for written in (each.written for each in given if each.written):
            base, scale, _ = written.unit
            in_doubt = not self._bases or base in self._scaled_bases
            if written.is_multiple and base in _OF_DRAWINGS and scale != 1 and in_doubt:
                raise unknown_unit_error(written)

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
        return measured(value, scaled, written[0] if written else None)

    def _product(self, value: Value, left: Measured, right: Measured, power: int) -> Term:
        first, second = left.scaled, right.scaled and right.scaled.power(power)
        if first and second:
            return measured(value, first.product(second), written_in_product(left, right, power))
        if (scaled := first or second) is None:
            return measured(value, None, written_in_product(left, right, power))
        own, other = (left, right) if first else (right, left)
        written = other.written
        known = self._lowering.known(other.value)
        if isinstance(known, complex) and known:
            scaled = scaled.times(abs(known) ** (power if first else 1))
        elif number := self._constant(other):
            number = 1 / abs(number) if first and power < 0 else abs(number)
            if scaled.is_converted_by(number, written.unit.base if written else ""):
                return Measured(value, scaled.converted(number), no_multiple(own.written))
            scaled = scaled.times(number)
        elif scaled.implied:
            scaled = scaled._replace(scale=0.0)
        return Measured(value, scaled, no_multiple(written) or no_multiple(own.written))

    def _constant(self, term: Measured) -> float | None:
        known = self._lowering.known(term.value)
        return known if isinstance(known, float) else None
