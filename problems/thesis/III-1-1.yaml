# From A. Voreadis, Algorithms for the Design of Systems with Tolerance Errors,
# PhD thesis, Imperial College, 1981. The nominals are the thesis's start.
name: Chapter III, example 1, run 1
description: A non-convex region bounded by four parabolas and a circle.
parameters:
  x1: {nominal: 4, tolerance: 1}
  x2: {nominal: 4, tolerance: 1}
constraints:
  f1: -x1^2 + x2 - 1.5 <= 0
  f2: x1 - 0.5*(x2 - 1)^2 - 1.5 <= 0
  f3: -0.2*x1^2 - x2 - 1 <= 0
  f4: -x1 - (2*x2 - 1)^2 - 1 <= 0
  f5: x1^2 + x2^2 - 13 <= 0
