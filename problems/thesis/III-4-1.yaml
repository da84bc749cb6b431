# From A. Voreadis, Algorithms for the Design of Systems with Tolerance Errors,
# PhD thesis, Imperial College, 1981. The nominals are the thesis's start.
name: Chapter III, example 4, run 1
description: A ball with three parabolic bites taken out.
parameters:
  x1: {nominal: -3, tolerance: 1}
  x2: {nominal: 3, tolerance: 1}
  x3: {nominal: 3, tolerance: 1}
constraints:
  f1: x1 - x2^2 - 1.2 <= 0
  f2: -2*x1^2 + x2 <= 0
  f3: -x1 - 0.5*(x3 - 1)^2 - 1 <= 0
  f4: x1^2 + x2^2 + x3^2 - 8 <= 0
