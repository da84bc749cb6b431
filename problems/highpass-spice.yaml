# The high-pass filter of thesis/III-6-1.yaml, as a netlist. Each parameter sets the element of
# its name, converted from its unit. The start has the right shape, but some parts fail.
format: 2
name: High-pass ladder, as a netlist
model: {spice: highpass-spice.cir}
parameters:
  C1: {nominal: 11, tolerance: 0.33, unit: nF}
  C2: {nominal: 37, tolerance: 1.11, unit: nF}
  L3: {nominal: 4, tolerance: 0.12, unit: H}
  C4: {nominal: 11, tolerance: 0.33, unit: nF}
  C5: {nominal: 90, tolerance: 2.7, unit: nF}
  L6: {nominal: 3, tolerance: 0.09, unit: H}
  C7: {nominal: 15, tolerance: 0.45, unit: nF}
define:
  loss(gain): g990 - gain                # in dB, relative to 990 Hz; g990 is a .meas
constraints:
  stop170: loss(g170) >= 45
  stop350: loss(g350) >= 49
  stop440: loss(g440) >= 42
  edge: loss(g630) <= 4
  peak630: loss(g630) >= -0.75
  peak650: loss(g650) >= -0.75
  peak940: loss(g940) >= -0.75
  peak1040: loss(g1040) >= -0.75
  dip720: loss(g720) <= 1.75
  dip740: loss(g740) <= 1.75
  dip750: loss(g750) <= 1.75
  dip1800: loss(g1800) <= 1.75
