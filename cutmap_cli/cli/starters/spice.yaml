# A low-pass filter that drives a load, simulated by ngspice. Change it into your own problem.
#
#   cutmap check $file --run     runs the netlist once
#   cutmap yield $file           with these values, some filters fail
#   cutmap solve $file           finds values for which the search sees none fail
format: 2
name: RC low-pass

model: {spice: $model}

# Each parameter sets the element or the .param of its name. The netlist itself is never changed.
# `solve` starts from each nominal, and may move it within its bounds.
# A tolerance is a share (5%), an amount (0.2k) or a pair ([-5%, +8%]).
parameters:
  R1: {nominal: 4.7k, tolerance: 5%, unit: Ohm, bounds: [1k, 20k]}
  C1: {nominal: 6.8n, tolerance: 10%, unit: F, bounds: [1n, 100n]}
  load: {nominal: 100k, tolerance: 20%, unit: Ohm, fixed: true}  # varies, but is not ours to choose

# What every manufactured filter must meet, in the names of the netlist's .meas lines.
constraints:
  passband: gain_1k >= -1  # dB
  stopband: gain_50k <= -20
  source: R1 >= 2k  # what the stage before it can drive
