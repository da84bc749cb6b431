# Format 1, with every key of a problem without a model. Never edit this file: it must always open.
format: 1
name: Trimmed divider
description: >
  A divider with a trimmer,
  and a capacitor at its output.
parameters:
  R1: &resistor {nominal: 4k7, tolerance: 1%, unit: Ω, series: E24, bounds: [1k, 100k]}
  R2:
    <<: *resistor
    tuning: [-2%, +3%]
    distribution: normal
    sigmas: 4
  C:
    nominal: 10nF
    unit: nF
    tolerance: [-0.5, +1]
    series: [4.7, 10, 22]
    distribution: triangular
    allocate: [1%, 5%, 10%]
  supply:
    nominal: 5
    tolerance: ±0.01
    fixed: true
    distribution: truncated_normal
    allocate: {from: 0.001, to: 0.1}
    cost: 1 + nominal/tol
constants:
  target: 2.5
define:
  out: supply*R2/(R1 + R2)
  gain(f): 1/(1 + 2j*pi*f*R1*R2/(R1 + R2)*C*1e-9)
constraints:
  level: target - 0.02 <= out <= target + 0.02
  band: {require: db(gain(f)) >= -1, for: {f: {from: 0, to: 2k}}}
  stop: {require: abs(gain(f)) <= 0.2, for: {f: [50k, 1Meg]}}
nominal_constraints:
  - R1 + R2 <= 50k
algorithm: {method: guided, seed: 7}
