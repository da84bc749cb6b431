# A unity-gain Sallen-Key low-pass, Butterworth at 1 kHz, from E24 resistors and E12 capacitors.
# Rounding a design with free values to the nearest stock values gives one that fails.
#
#   cutmap solve problems/stock-filter.yaml      # stock values for which every part passes
#   cutmap widen problems/stock-filter.yaml      # those that allow the widest tolerances
#   cutmap allocate problems/stock-filter.yaml   # those that allow the cheapest grades
format: 2
name: Sallen-Key low-pass from stock values

parameters:
  R1: {nominal: 10k, tolerance: 1%, unit: ohm, series: E24, bounds: [4.7k, 47k], allocate: [0.1%, 0.5%, 1%, 5%], cost: 0.01/sqrt(tol)}
  R2: {nominal: 10k, tolerance: 1%, unit: ohm, series: E24, bounds: [4.7k, 47k], allocate: [0.1%, 0.5%, 1%, 5%], cost: 0.01/sqrt(tol)}
  C1: {nominal: 22n, tolerance: 2%, unit: F, series: E12, bounds: [4.7n, 47n], allocate: [1%, 2%, 5%, 10%], cost: 0.01/tol}
  C2: {nominal: 10n, tolerance: 2%, unit: F, series: E12, bounds: [4.7n, 47n], allocate: [1%, 2%, 5%, 10%], cost: 0.01/tol}

define:
  f0: 1 / (2*pi*sqrt(R1*R2*C1*C2))
  Q: sqrt(R1*R2*C1*C2) / (C2*(R1 + R2))

constraints:
  corner: 965Hz <= f0 <= 1035Hz
  damping: 0.687 <= Q <= 0.727
