# A low-pass filter that drives a load, computed in Python. Change it into your own problem.
#
#   cutmap check $file --run     calls the function once
#   cutmap yield $file           with these values, some filters fail
#   cutmap solve $file           finds values for which the search sees none fail
format: 2
name: RC low-pass

# Add `vectorized: true` if the function can take and return NumPy arrays.
model: {python: $model}

# Each parameter is a keyword argument of the function.
# `solve` starts from each nominal, and may move it within its bounds.
# A tolerance is a share (5%), an amount (0.2k) or a pair ([-5%, +8%]).
parameters:
  R: {nominal: 4.7k, tolerance: 5%, unit: Ohm, bounds: [1k, 20k]}
  C: {nominal: 6.8n, tolerance: 10%, unit: F, bounds: [1n, 100n]}
  load: {nominal: 100k, tolerance: 20%, unit: Ohm, fixed: true}  # varies, but is not ours to choose

# What every manufactured filter must meet, in the keys of the dict that the function returns.
constraints:
  passband: loss_1k <= 1  # dB
  stopband: loss_50k >= 20
  source: R >= 2k  # what the stage before it can drive
