# A network of heat exchangers whose inlet temperatures are uncertain. The operator may set
# the cooler's duty Q to suit the inlets of the day. This is the linear example of Grossmann
# and Floudas, a standard test of flexibility analysis.
#
#   cutmap verify problems/heat-exchanger.yaml    # at ±10 K, the worst margin is -8.8
#   cutmap widen problems/heat-exchanger.yaml     # the flexibility index is 0.5
format: 2
name: Heat exchanger network

parameters:
  T1: {nominal: 620, tolerance: 10, unit: K, fixed: true}
  T3: {nominal: 388, tolerance: 10, unit: K, fixed: true}
  T5: {nominal: 583, tolerance: 10, unit: K, fixed: true}
  T8: {nominal: 313, tolerance: 10, unit: K, fixed: true}
  Q: {nominal: 150, tuning: 150, unit: kW, fixed: true}  # anything from 0 to 300

# The heat balances.
define:
  T2: 350K + Q/(1.5 kW/K)
  T4: T3 + 0.75*(T1 - T2)
  T6: T5 - 2*(563K - T4)
  T7: T6 - 3*(393K - T8)

# Heat flows from hot to cold, and the hot stream must leave cool enough.
constraints:
  first: T3 <= T2
  second: T4 <= T6
  third_cold_end: T8 <= T7
  third_hot_end: T6 >= 393K
  outlet: T7 <= 323K
