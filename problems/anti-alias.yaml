# An active filter, from its netlist to values that can be bought, with a proof for every frequency.
#
#   cutmap verify problems/anti-alias.yaml    # with the table's values, some filters miss the mask
#   cutmap solve problems/anti-alias.yaml     # E96 resistors and E12 capacitors, proved
format: 2
name: Anti-aliasing filter

# The netlist is read and never run, so this needs no simulator. Its values are the nominals.
circuit: anti-alias.cir

parameters:
  "R*": {tolerance: 1%, unit: Ω, series: E96, bounds: [1k, 100k]}
  "C*": {tolerance: 2%, unit: F, series: E12, bounds: [100p, 100n]}
  "X*.Gm": {tolerance: 30%, unit: S, fixed: true}  # each amplifier's bandwidth

# No part may oscillate either: that is checked without being asked for.
constraints:
  passband: {require: "-1 <= db(v(out, f)) <= 1", for: {f: {from: 10, to: 20k}}}
  stopband: {require: "db(v(out, f)) <= -45", for: {f: {from: 60k, to: 1Meg}}}
