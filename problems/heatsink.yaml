# A Python model. The fins start too close together for the air to rise between them.
format: 2
name: Heat sink in still air
model:
  python: heatsink.py:analyse
  vectorized: true                       # called with arrays of parameters
  units: {temperature: °C, mass: g}
parameters:
  thickness: {nominal: 2, tolerance: 0.15, unit: mm, bounds: [0.8, 4]}
  gap: {nominal: 4, tolerance: 0.3, unit: mm, bounds: [2, 15]}
  height: {nominal: 30, tolerance: 0.5, unit: mm, bounds: [15, 60]}
  # Conditions that vary, and that the designer cannot choose.
  emissivity: {nominal: 0.8, tolerance: 0.1, fixed: true}
  power: {nominal: 30, tolerance: 5%, unit: W, fixed: true}
constraints:                             # the names are the keys of the dict that it returns
  cool: temperature <= 85°C              # at 40 °C ambient
  light: mass <= 345g
  extrudable: slenderness <= 32
