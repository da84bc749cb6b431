# The cheapest welded cantilever, after Ragsdell and Phillips, with tolerances added. With exact
# parts it would cost 1.725, and every limit but the sag would have no margin at all.
#
#   cutmap solve problems/welded-beam.yaml                      # cost 1.823
#   cutmap solve problems/welded-beam.yaml --min-yield 99%      # cheaper, with a few rejects
format: 2
name: Welded beam

parameters:
  h: {nominal: 0.5, tolerance: 0.01, unit: in, bounds: [0.125, 2]}  # the weld's leg
  l: {nominal: 5, tolerance: 0.05, unit: in, bounds: [0.1, 10]}     # and its length
  t: {nominal: 5, tolerance: 0.02, unit: in, bounds: [0.1, 10]}     # the bar's depth
  b: {nominal: 0.8, tolerance: 0.005, unit: in, bounds: [0.1, 2]}   # and its width

constants: {P: 6000 lbf, L: 14 in, E: 30e6 psi, G: 12e6 psi}

define:
  direct: P/(sqrt(2)*h*l)
  R: sqrt(l^2/4 + (h + t)^2/4)
  J: 2*sqrt(2)*h*l*(l^2/12 + (h + t)^2/4)
  twist: P*(L + l/2)*R/J
  cost: (1.10471*h^2*l + 0.04811*t*b*(L + l))/(1 in)^3

constraints:
  shear: sqrt(direct^2 + direct*twist*l/R + twist^2) <= 13600 psi
  bending: 6*P*L/(b*t^2) <= 30000 psi
  sag: 4*P*L^3/(E*t^3*b) <= 0.25 in
  buckling: 4.013*E*t*b^3/(6*L^2)*(1 - t/(2*L)*sqrt(E/(4*G))) >= P
  weld: h <= b

minimize: cost
