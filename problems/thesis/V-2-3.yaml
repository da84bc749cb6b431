# From A. Voreadis, Algorithms for the Design of Systems with Tolerance Errors,
# PhD thesis, Imperial College, 1981. The nominals are the thesis's start.
name: Chapter V, example 2, run 3
description: A strip with two wavy sides.
parameters:
  x1: {nominal: 1, tolerance: 2}
  x2: {nominal: 1, tolerance: 1.5, tuning: 0.75}
constraints:
  f1: x2 - 2 <= 0
  f2: -x2 - 3 <= 0
  # The thesis prints a minus before the sine, but its results belong to the plus.
  f3: -x1 + 2*sin(2*x2) <= 0
  f4: x1 - 2*cos(2*x2) - 5 <= 0
