# lowpass-cost.yaml, with the pass band required at every frequency and not only at four.
#
#   cutmap allocate problems/lowpass-cost-band.yaml    # cost 33.36
format: 2
name: Low-pass at least cost, over the whole band

parameters:
  L1: {nominal: 1.628, tolerance: 5%, unit: H, allocate: {from: 0.1%, to: 30%}, cost: 1/tol}
  L2: {nominal: 1.628, tolerance: 5%, unit: H, allocate: {from: 0.1%, to: 30%}, cost: 1/tol}
  C: {nominal: 1.090, tolerance: 5%, unit: F, allocate: {from: 0.1%, to: 30%}, cost: 1/tol}

constants: {R: 1 Ohm}  # of the source, and of the load
define:
  gain(s): 2 / (2 + s*((L1 + L2)/R + C*R) + s^2*C*(L1 + L2) + s^3*L1*L2*C/R)
  loss(w): -db(gain(1j*w))  # in dB, at w rad/s

constraints:
  passband: {require: loss(w) <= 1.5, for: {w: {from: 0, to: 1}}}
  stopband: loss(2.5 rad/s) >= 25
