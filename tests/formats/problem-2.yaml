# Format 2, with units in each kind of formula. Never edit this file: it must always open.
format: 2
name: Tie rod
parameters:
  load: {nominal: 12, tolerance: 10%, unit: kN, fixed: true}
  d: {nominal: 0.5, tolerance: 50um, unit: in, bounds: [8mm, 1in]}
  length: {nominal: 400, tolerance: 0.5, unit: mm, fixed: true}
  tilt: {nominal: 10, tolerance: 1, unit: deg, fixed: true}
  efficiency: {nominal: 90, tolerance: 2, unit: "%", fixed: true}
conditions:
  T: [-4°F, 150°C]
corners:
  soft: {E: 195GPa}
  hard: {E: 30000ksi}
tables:
  strength: {x: [-20, 100, 200], y: [235, 215, 185], units: {x: °C, y: MPa}}
constants: {alpha: 12 ppm/K, density: 7.85 g/cm^3}
define:
  area: pi*d^2/4
  stress: load/(area*efficiency*cos(tilt))
constraints:
  strong: 1.5*stress <= interp(strength, T)
  stretch: length*(stress/E + alpha*(T - 20°C)) <= 900um
nominal_constraints:
  stock: mod(length, 5cm) <= if(d > 1cm, 1mm, 2mm)
minimize: density*area*length
outputs: [area]
