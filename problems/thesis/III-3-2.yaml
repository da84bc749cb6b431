# From A. Voreadis, Algorithms for the Design of Systems with Tolerance Errors,
# PhD thesis, Imperial College, 1981. The nominals are the thesis's start.
name: Chapter III, example 3, run 2
description: A region with a wavy roof, a wavy floor and a dent in one side.
parameters:
  x1: {nominal: -4, tolerance: 1}
  x2: {nominal: 4, tolerance: 1}
constraints:
  f1: x1 - 4 <= 0
  f2: -x1 - 2 <= 0
  f3: -0.5*x1*sin(2*x1) + x2 - 3.9 <= 0
  f4: 1.5*cos(2*x1) - x2 <= 0
  f5: -x1 - (x2 - 2)^2 - 0.5 <= 0
