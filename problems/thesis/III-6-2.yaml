# From A. Voreadis, Algorithms for the Design of Systems with Tolerance Errors,
# PhD thesis, Imperial College, 1981. The nominals are the thesis's start.
format: 2
name: Chapter III, example 6, run 2
description: A high-pass ladder with series x1, shunt x2 + x3, series x4, shunt x5 + x6 and series x7.
parameters:
  x1: {nominal: 11, tolerance: 0.47, unit: nF}
  x2: {nominal: 37, tolerance: 1.44, unit: nF}
  x3: {nominal: 4, tolerance: 0.16, unit: H}
  x4: {nominal: 11, tolerance: 0.41, unit: nF}
  x5: {nominal: 90, tolerance: 3.4, unit: nF}
  x6: {nominal: 3, tolerance: 0.13, unit: H}
  x7: {nominal: 15, tolerance: 0.6, unit: nF}
# Rs and RL are a reconstruction: of the pairs tried, this one fits the printed yields best.
constants:
  Rs: 13.5 kOhm
  RL: 10 kOhm
define:
  capacitor(c, f): 1 / (2j*pi*f*c)
  inductor(l, f): 2j*pi*f*l
  z1(f): RL + capacitor(x7, f)
  z2(f): inductor(x6, f) + capacitor(x5, f)
  z3(f): capacitor(x4, f)
  z4(f): inductor(x3, f) + capacitor(x2, f)
  z5(f): Rs + capacitor(x1, f)
  # Appendix II's transfer function over one denominator, so that it is not 0/0 where z4 = 0.
  s(f): z1(f) + z2(f)
  b(f): z1(f)*z2(f) + z3(f)*s(f)
  gain(f): RL*z2(f)*z4(f) / (b(f)*z4(f) + z5(f)*(b(f) + z4(f)*s(f)))
  loss(f): db(gain(990Hz)) - db(gain(f))  # in dB, relative to 990 Hz
constraints:
  stop170: loss(170Hz) >= 45
  stop350: loss(350Hz) >= 49
  stop440: loss(440Hz) >= 42
  edge: loss(630Hz) <= 4
  peak: {require: loss(f) >= -0.75, for: {f: [630Hz, 650Hz, 940Hz, 1040Hz]}}
  dip: {require: loss(f) <= 1.75, for: {f: [720Hz, 740Hz, 750Hz, 1800Hz]}}
