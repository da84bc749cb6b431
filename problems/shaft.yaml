# The end play of a shaft between two bearings: a stack of seven independent lengths, as
# tested in the dimstack package. In the worst case the gap is 0.4 ± 0.383 mm.
#
#   cutmap verify problems/shaft.yaml                 # the gap can be 0.033 too small
#   cutmap solve problems/shaft.yaml                  # no centring mends that
#   cutmap widen problems/shaft.yaml --keep-nominal   # 0.35/0.383 of these tolerances fit
format: 2
name: Shaft stack-up

parameters:
  shaft: {nominal: 208, tolerance: 0.036, unit: mm}
  ring: {nominal: 1.72, tolerance: 0.03, unit: mm, fixed: true}
  bearing1: {nominal: 22.94, tolerance: 0.06, unit: mm, fixed: true}
  bearing2: {nominal: 22.94, tolerance: 0.06, unit: mm, fixed: true}
  sleeve1: {nominal: 20, tolerance: 0.026, unit: mm}
  sleeve2: {nominal: 20, tolerance: 0.026, unit: mm}
  housing: {nominal: 200, tolerance: 0.145, unit: mm}

define:
  gap: shaft - ring - bearing1 - bearing2 + sleeve1 + sleeve2 - housing

constraints:
  end_play: 0.05 <= gap <= 0.8
