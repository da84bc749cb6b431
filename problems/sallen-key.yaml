# An active filter around an op-amp subcircuit. It starts with too much peaking.
format: 2
name: Sallen-Key low-pass at 10 kHz
model: {spice: sallen-key.cir, units: {corner: Hz, peak: dB, stop: dB}}
parameters:
  # Elements of the netlist.
  R1: {nominal: 10k, tolerance: 1%, unit: Ohm, bounds: [2k, 50k]}
  R2: {nominal: 10k, tolerance: 1%, unit: Ohm, bounds: [2k, 50k]}
  C1: {nominal: 2.7n, tolerance: 5%, unit: F, bounds: [470p, 10n]}
  C2: {nominal: 1n, tolerance: 5%, unit: F, bounds: [470p, 10n]}
  # A .param, which the netlist hands to the op-amp.
  bandwidth: {nominal: 1Meg, tolerance: 30%, unit: Hz, fixed: true}
constraints:                             # the names are those of the .meas lines
  cutoff: 9.1k <= corner <= 10.9k
  flat: peak <= 0.1
  rejection: stop <= -38.5               # at 100 kHz
