"""A problem file to a `Problem`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.syntax import Tree
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.angles import degrees_against_radians
from cutmap_cli.problem.compiling import Builtin, Compiler, Probe
from cutmap_cli.problem.composing import MOST_CHARACTERS, compose
from cutmap_cli.problem.decoding import (
    STDIN,
    decode,
    guessed_lines,
    name_of,
    plain_spacing,
    read_bytes,
)
from cutmap_cli.problem.document import Item, Scalar, Table
from cutmap_cli.problem.names import Names
from cutmap_cli.problem.overrides import overridden
from cutmap_cli.problem.problem import Model, Problem, carried
from cutmap_cli.problem.read_conditions import (
    Conditions,
    corner_trims,
    read_conditions,
    read_corners,
)
from cutmap_cli.problem.read_constraints import Statement, read_constraints, read_name
from cutmap_cli.problem.read_distributions import read_correlations
from cutmap_cli.problem.read_equations import Equations, Unknowns
from cutmap_cli.problem.read_goals import always_met, read_objective, read_outputs
from cutmap_cli.problem.read_parameters import ParameterReader
from cutmap_cli.problem.read_settings import read_algorithm, read_model
from cutmap_cli.problem.read_tables import read_tables
from cutmap_cli.problem.read_units import read_format, read_units, refuse_misspelt_outputs
from cutmap_cli.problem.schema import FILE_KEYS

if TYPE_CHECKING:
    from cutmap_cli.netlist.cards import Netlist

MOST_PARAMETERS = 10_000
_MOST_WARNINGS = 10
_NOT_UTF8 = "this line is not UTF-8, and was read as Windows-1252: save the file as UTF-8"
_UNNAMED = "<text>"


def load(path: str | Path, *, overrides: Sequence[str] = (), allow_model: bool = True) -> Problem:
    """Read a problem file, or raise an `InputError` that says where it is wrong.

    Each override reads `parameters.C.nominal=1.1`. A `model:` is a program, which a study
    will run; with `allow_model=False` a file that has one is refused.
    """
    data, name = read_bytes(path, megabytes=MOST_CHARACTERS >> 20), name_of(path)
    folder, guessed = Path(path).absolute().parent, guessed_lines(data)
    try:
        problem = _problem(decode(data, name), name, folder, overrides, allow_model)
    except InputError as error:
        if error.place and error.place.line in guessed:
            raise InputError(error.message, error.place, _NOT_UTF8) from None
        raise
    if guessed:
        return replace(problem, warnings=(f"{name}:{guessed[0]}: {_NOT_UTF8}", *problem.warnings))
    return problem


def loads(text: str, *, folder: str | Path | None = None, overrides: Sequence[str] = ()) -> Problem:
    """Read a problem from text. A model's paths are relative to `folder`, by default this one."""
    return _problem(text, _UNNAMED, Path(folder or ".").absolute(), overrides, True)


def _problem(
    text: str, name: str, folder: Path, overrides: Sequence[str], allow_model: bool
) -> Problem:
    text = plain_spacing(text)
    file = _file_table(text, name, overrides)
    model = _model(file, folder, allow_model)
    spice = "circuit" in file.entries or (model is not None and model.kind == "spice")
    netlist = circuit = None
    if file.entries.keys() & {"circuit", "stability"}:
        from cutmap_cli.problem import read_circuit

        netlist = read_circuit.circuit_netlist(file, folder)
    elif model is not None and spice:
        from cutmap_cli.problem.netlists import model_netlist

        netlist = model_netlist(model, file)
    entries, doubts = _parameter_entries(file, netlist, spice)
    quantities = model is None and read_format(file) > 1
    readers = [
        ParameterReader(*entry, spice=spice, folder=folder, quantities=quantities)
        for entry in entries
    ]
    parameters = [reader.parameter() for reader in readers]
    corners = read_corners(file, has_netlist=spice)
    trims = corner_trims(parameters, [corner.name for corner in corners])
    unknowns = Unknowns(file, spice=spice, quantities=quantities)
    keys = [*(key for key, _ in entries), *unknowns.keys]
    written_in = {p.name: r.written_in for r, p in zip(readers, parameters, strict=True)}
    units = read_units(file, (e for _, e in entries), written_in | unknowns.written_in, netlist)
    tables, inputs = read_tables(file, folder), [*carried(parameters, trims), *unknowns.parameters]
    names = Names(file, inputs, keys, units, tables, spice=spice)
    equations = Equations(file, unknowns, names)
    constants = names.constant_values()
    parameters = [r.allocated(p, names.cost) for r, p in zip(readers, parameters, strict=True)]

    objective, wanted = read_objective(file), read_outputs(file)
    goals = [*([objective.statement] if objective else []), *wanted]
    own = _constraints(file, optional=bool(goals))
    own = equations.with_existence(own, () if objective else wanted)
    variables = read_conditions(file, has_netlist=netlist is not None)
    conditions, has_model = Conditions(names, variables, corners), model is not None
    if netlist is not None and not has_model:
        circuit = read_circuit.StatedCircuit(file, netlist, parameters, conditions)
        own = circuit.with_stability(own)
    in_service = partial(conditions.applied, conditions="none" if has_model else "read")
    stated = equations.appended(in_service([*own, *goals]), in_service)
    nominal = read_constraints(file.get("nominal_constraints"), "nominal_constraints")
    nominal = equations.appended(conditions.applied(nominal), conditions.applied)
    names.refuse_idle_overrides([*stated, *nominal], has_model=has_model)
    trees = [tree for each in (*stated, *nominal) for tree in each.trees()]
    settings = [*conditions.variables, *(value for corner in corners for value in corner.values)]
    remarks = list(names.doubts([*trees, *(tree for each in settings for tree in each.values)]))
    remarks += degrees_against_radians([*own, *nominal], names.definitions, refuse=spice)

    def compiler(
        statements: Sequence[Statement],
        probe: Probe | None = None,
        builtins: Mapping[str, Builtin] | None = None,
        *,
        nominal: bool = False,
    ) -> Compiler:
        return Compiler(
            names,
            statements,
            has_model=has_model,
            nominal=nominal,
            trims=() if nominal else trims,
            set_outside=conditions.variables if has_model and not nominal else (),
            probe=probe,
            builtins=builtins,
        )

    if circuit is not None:
        for_parts = circuit.compiler(partial(compiler, stated))
    elif netlist is None:
        for_parts = compiler(stated)
    else:
        from cutmap_cli.problem.curves import curve_compiler

        for_parts = curve_compiler(netlist, names, stated, compiler)
    compiled, outputs = for_parts.compile()
    compiled = equations.eliminated(compiled, stated)
    make = partial(compiler, nominal, nominal=True)
    for_nominal = circuit.compiler(make) if circuit else make()
    nominal_requirements = equations.eliminated(for_nominal.compile()[0], nominal)
    if circuit is not None:
        circuit.refuse_idle((key for key, _ in entries), compiled, nominal_requirements)
    if model is None:
        conditions.refuse_unread()
    else:
        refuse_misspelt_outputs(file, outputs, spice=spice)
        model = replace(model, outputs=outputs, settings=conditions.read_by_formulas())

    doubts += [d for r, p in zip(readers, parameters, strict=True) for d in r.doubts(p)]
    remarks += [*for_parts.doubts, *for_nominal.doubts]
    names.places.refuse_both()
    warnings = [*_warnings([*doubts, *remarks]), *(w for table in tables for w in table.warnings)]

    content = "\0".join([text, *overrides]).encode(errors="replace")
    first_output = len(own) + len(goals) - len(wanted)
    return Problem(
        _text(file, "name") or ("problem" if name in (_UNNAMED, STDIN) else Path(name).stem),
        _text(file, "description"),
        tuple(parameters),
        compiled.of_constraints(0, len(own)),
        nominal_requirements,
        model,
        read_algorithm(file.get("algorithm")),
        constants,
        name,
        content,
        (*warnings, *(circuit.warnings if circuit else ())),
        objective=objective and objective.compiled(compiled.of_constraints(len(own), first_output)),
        outputs=compiled.of_constraints(first_output, len(own) + len(goals)) if wanted else None,
        conditions=tuple(map(for_parts.condition, conditions.variables)),
        corners=tuple(map(for_parts.corner, conditions.corners)),
        corner_trims=trims,
        correlations=read_correlations(file.get("correlations"), parameters, spice=spice),
        circuit=(netlist.path, folder) if circuit and netlist else None,
    )


def _constraints(file: Table, *, optional: bool) -> list[Statement]:
    item = file.get("constraints") if optional else file.require("constraints", "the file")
    stated = read_constraints(item, "constraints")
    if not stated and not optional:
        raise file.entries["constraints"][0].error("`constraints` is empty")
    return stated or [always_met(file)]


def _warnings(doubts: Sequence[tuple[str, Item | Tree]]) -> tuple[str, ...]:
    doubts = list(dict.fromkeys(doubts))
    shown = [f"{at.place}: {doubt}" for doubt, at in doubts[:_MOST_WARNINGS]]
    if more := len(doubts) - len(shown):
        shown.append(f"there are {more:,} more warnings about this file")
    return tuple(shown)


def _file_table(text: str, name: str, overrides: Iterable[str]) -> Table:
    document = compose(text, name)
    if not isinstance(document, Table):
        found = "is empty" if document.is_null else "is not a problem file"
        hint = "a problem has `parameters:` and `constraints:`; `cutmap init` writes an example"
        raise document.error(f"this file {found}", hint)
    for override in overrides:
        document = overridden(document, override)
    file = document.table("a problem", "parameters: …")
    read_format(file)
    if "command" in file.entries and "status" in file.entries:
        raise file.error("this is a result, not a problem file", "give it to `--design`")
    return file.allow(FILE_KEYS, "the file")


def _model(file: Table, folder: Path, allowed: bool) -> Model | None:
    item = file.get("model")
    if item is not None and not allowed:
        raise file.entries["model"][0].error(
            "this problem has a `model`, which would run a program",
            "that is refused under `--no-exec`; leave the option out if you trust the file",
        )
    return read_model(item, folder) if item else None


def _parameter_entries(
    file: Table, netlist: "Netlist | None", spice: bool
) -> tuple[list[tuple[Scalar, Item]], list[tuple[str, Item]]]:
    """Each parameter's name and entry, and the doubts about those that a netlist adds to."""
    doubts: list[tuple[str, Item]] = []
    if netlist is None:
        example = "parameters: {R: {nominal: 4.7k, tolerance: 5%}}"
        table = file.require("parameters", "the file").table("`parameters`", example)
        if not table.entries:
            raise table.error("`parameters` is empty", f"as in `{example}`")
        entries = [(read_name(key, dotted=spice), item) for key, item in table.entries.values()]
    else:
        from cutmap_cli.problem.netlist_parameters import netlist_entries

        entries, doubts = netlist_entries(file, netlist)
    if len(entries) > MOST_PARAMETERS:
        message = f"a problem may have at most {MOST_PARAMETERS:,} parameters"
        raise (file.get("parameters") or file).error(message)
    by_letters: dict[str, str] = {}
    for key, _ in entries if spice else ():
        if (other := by_letters.setdefault(key.text.lower(), key.text)) != key.text:
            raise key.error(f"SPICE cannot tell {quoted(key.text)} from {quoted(other)}")
    return entries, doubts


def _text(file: Table, key: str) -> str:
    item = file.get(key)
    return item.scalar(f"`{key}`").text.strip() if item else ""
