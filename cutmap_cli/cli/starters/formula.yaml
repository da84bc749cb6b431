# A low-pass filter that drives a load. Change it into your own problem.
#
#     in ──R──┬────┬── out
#             C   load
#     ────────┴────┴──────
#
#   cutmap check $file     shows how this file is read
#   cutmap yield $file     with these values, some filters fail
#   cutmap solve $file     finds values for which none does
format: 2
name: RC low-pass

# What is manufactured. `solve` starts from each nominal, and may move it within its bounds.
# A tolerance is a share (5%), an amount (0.2k) or a pair ([-5%, +8%]).
# Add `tuning: 10%` to a part that is trimmed after it is built,
# or `series: E24` to one that must have a stock value.
parameters:
  R: {nominal: 4.7k, tolerance: 5%, unit: Ohm, bounds: [1k, 20k]}
  C: {nominal: 6.8n, tolerance: 10%, unit: F, bounds: [1n, 100n]}
  load: {nominal: 100k, tolerance: 20%, unit: Ohm, fixed: true}  # varies, but is not ours to choose

constants:
  droop: 1  # dB

# Formulas for the constraints to use. They may take arguments, and may be complex.
define:
  gain(f): 1 / (1 + R/load + 2j*pi*f*R*C)
  loss(f): -db(gain(f))  # in dB

# What every manufactured filter must meet.
constraints:
  passband:
    require: loss(f) <= droop
    for: {f: {from: 10Hz, to: 1kHz}}  # the whole band; a list tests single values
  stopband: loss(50kHz) >= 20
  source: R >= 2k  # what the stage before it can drive
