# A pair of tapered roller bearings, whose end play is set at assembly by one shim of nine.
#
#   cutmap verify problems/shimmed-bearing.yaml
#   cutmap tune problems/shimmed-bearing.yaml problems/shimmed-bearing.csv
#
# The stack alone spreads over 0.64 mm, and the play may spread over 0.12 mm.
format: 2
name: Shimmed bearing

parameters:
  housing: {nominal: 86.5, tolerance: 0.1, unit: mm, fixed: true}
  sleeve: {nominal: 50, tolerance: h10, unit: mm, fixed: true}
  bearing_a: {min: 17.9, max: 18.07, unit: mm}
  bearing_b: {min: 17.9, max: 18.07, unit: mm}
  shim: {nominal: 0.48, unit: mm, tuning: {range: 0.32, step: 0.08}}  # 0.16 to 0.80 mm

# The aluminium housing grows faster than the steel inside it.
conditions:
  warming: {from: 0, to: 25}  # K

define:
  play: housing*(1 + 11.5e-6*warming) - sleeve - bearing_a - bearing_b - shim

constraints:
  play: 0.05mm <= play <= 0.17mm
