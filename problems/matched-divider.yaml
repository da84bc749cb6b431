# A 10:1 divider from a thin-film network. Its two resistors may be 7.5 % off together, but
# they match closely, and so do their temperature coefficients. Each shared error is one
# parameter that both resistors use. The load does not track them.
#
#   cutmap verify problems/matched-divider.yaml     # within 0.1 % from -40 to 125 °C
#   cutmap widen problems/matched-divider.yaml
#   cutmap allocate problems/matched-divider.yaml   # the cheapest grades of network
format: 2
name: Matched divider over temperature

parameters:
  sheet: {nominal: 1, tolerance: 7.5%, fixed: true}  # the factor on both resistors
  top: {nominal: 90k, tolerance: 0.01%, unit: ohm, fixed: true, allocate: [0.01%, 0.025%, 0.05%, 0.1%], cost: 1e-4/tol}
  bottom: {nominal: 10.01k, tolerance: 0.01%, unit: ohm, allocate: [0.01%, 0.025%, 0.05%, 0.1%], cost: 1e-4/tol}
  drift: {nominal: 0, tolerance: 25, fixed: true}  # in ppm/K, of both
  tracking: {nominal: 0, tolerance: 2, fixed: true, allocate: [1, 2, 5], cost: 1/tol}  # in ppm/K, between them
  load: {nominal: 10Meg, tolerance: 10%, unit: ohm, fixed: true}

define:
  upper(T): sheet * top * (1 + 1e-6*(drift + tracking)*(T - 25))
  lower(T): 1 / (1/(sheet * bottom * (1 + 1e-6*drift*(T - 25))) + 1/load)
  error(T): 100 * (10 * lower(T) / (upper(T) + lower(T)) - 1)  # in %

constraints:
  ratio:
    require: -0.1 <= error(T) <= 0.1
    for: {T: {from: -40, to: 125}}
