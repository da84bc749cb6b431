# From A. Voreadis, Algorithms for the Design of Systems with Tolerance Errors,
# PhD thesis, Imperial College, 1981. The nominals are the thesis's start.
format: 2
name: Chapter V, example 4, run 1
description: A low-pass ladder between 1 Ω ends, with series L1, shunt C and series L2.
parameters:
  L1: {nominal: 2.15, tolerance: 0.42, tuning: 0.5, unit: H}
  L2: {nominal: 2.15, tolerance: 0.38, unit: H}
  C: {nominal: 1.07, tolerance: 0.1, unit: F}
constants: {R: 1 Ohm}  # of the source, and of the load
define:
  gain(s): 2 / (2 + s*((L1 + L2)/R + C*R) + s^2*C*(L1 + L2) + s^3*L1*L2*C/R)
  loss(w): -db(gain(1j*w))  # in dB, at w rad/s
# The two limits are a reconstruction: they reproduce the yields that the thesis prints.
constraints:
  passband: {require: loss(w) <= 1.5, for: {w: [0.45, 0.5, 0.55, 0.6, 1]}}
  stopband: loss(2.5 rad/s) >= 25
