# A first example: a low-pass filter between a 1 Ω source and a 1 Ω load.
#
#     in ──L1──┬──L2── out
#              C
#     ─────────┴──────────
#
#   cutmap yield problems/lowpass.yaml    # with these values, some filters fail
#   cutmap solve problems/lowpass.yaml    # finds values for which none does
format: 2
name: Three-element low-pass

# What is manufactured. `solve` starts from each nominal and may move it.
# A tolerance is an amount (0.1), a share of the nominal (5%) or a pair ([-5%, +8%]).
parameters:
  L1: {nominal: 1.6, tolerance: 7%, unit: H}
  L2: {nominal: 1.6, tolerance: 7%, unit: H}
  C: {nominal: 1.05, tolerance: 7%, unit: F}

constants:
  R: 1 Ohm  # of the source, and of the load
  ripple: 1.5  # dB

# Formulas for the constraints to use. They may take arguments, and may be complex.
define:
  gain(s): 2 / (2 + s*((L1 + L2)/R + C*R) + s^2*C*(L1 + L2) + s^3*L1*L2*C/R)
  loss(w): -db(gain(1j*w))  # in dB, at w rad/s

# What every manufactured filter must meet.
constraints:
  passband:
    require: loss(w) <= ripple
    for: {w: [0.45, 0.5, 0.55, 0.6, 1]}
  stopband: loss(2.5 rad/s) >= 25
