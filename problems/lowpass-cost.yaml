# The low-pass of lowpass.yaml, with a price on each tolerance (after Bandler).
#
#   cutmap widen problems/lowpass-cost.yaml                     # ±8.847 % on all three
#   cutmap allocate problems/lowpass-cost.yaml --keep-nominal   # cost 89.19
#   cutmap allocate problems/lowpass-cost.yaml                  # cost 33.35
format: 2
name: Low-pass at least cost

parameters:
  L1: {nominal: 1.628, tolerance: 5%, unit: H, allocate: {from: 0.1%, to: 30%}, cost: 1/tol}
  L2: {nominal: 1.628, tolerance: 5%, unit: H, allocate: {from: 0.1%, to: 30%}, cost: 1/tol}
  C: {nominal: 1.090, tolerance: 5%, unit: F, allocate: {from: 0.1%, to: 30%}, cost: 1/tol}

constants: {R: 1 Ohm}  # of the source, and of the load
define:
  gain(s): 2 / (2 + s*((L1 + L2)/R + C*R) + s^2*C*(L1 + L2) + s^3*L1*L2*C/R)
  loss(w): -db(gain(1j*w))  # in dB, at w rad/s

constraints:
  passband: {require: loss(w) <= 1.5, for: {w: [0.45, 0.5, 0.55, 1]}}
  stopband: loss(2.5 rad/s) >= 25
