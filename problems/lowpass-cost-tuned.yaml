# lowpass-cost.yaml, with a trimmer for C. The coils can then be much looser.
#
#   cutmap allocate problems/lowpass-cost-tuned.yaml    # cost 9.155
format: 2
name: Low-pass at least cost, with a trimmer

parameters:
  L1: {nominal: 1.628, tolerance: 5%, unit: H, allocate: {from: 0.1%, to: 30%}, cost: 1/tol}
  L2: {nominal: 1.628, tolerance: 5%, unit: H, allocate: {from: 0.1%, to: 30%}, cost: 1/tol}
  C: {nominal: 1.090, tuning: 10%, unit: F}

constants: {R: 1 Ohm}  # of the source, and of the load
define:
  gain(s): 2 / (2 + s*((L1 + L2)/R + C*R) + s^2*C*(L1 + L2) + s^3*L1*L2*C/R)
  loss(w): -db(gain(1j*w))  # in dB, at w rad/s

constraints:
  passband: {require: loss(w) <= 1.5, for: {w: [0.45, 0.5, 0.55, 1]}}
  stopband: loss(2.5 rad/s) >= 25
