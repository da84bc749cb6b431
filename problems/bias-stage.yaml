# A nonlinear circuit with tuning. Each part is trimmed once, and must then hold its collector
# voltage from 0 to 70 °C. At the start, the trimmer cannot reach that voltage for every transistor.
format: 2
name: Transistor bias stage with a trimmer
model: {spice: bias-stage.cir, units: {lowest: V, highest: V, emitter: V, drawn: A}}
parameters:
  R1: {nominal: 68, tolerance: 5%, unit: kOhm, bounds: [20, 150]}
  R2: {nominal: 12, tolerance: 5%, unit: kOhm, bounds: [2, 40]}
  Re: {nominal: 680, tolerance: 5%, unit: Ohm, bounds: [200, 2000]}
  Rc: {nominal: 4.7, tolerance: 5%, unit: kOhm, fixed: true}
  Rtrim: {nominal: 2.5, tuning: 2.45, unit: kOhm, fixed: true}   # a 5k trimmer, from end to end
  beta: {nominal: 200, tolerance: [-50%, +100%], fixed: true}    # a .param of the transistor
  Vcc: {nominal: 12, tolerance: 2%, unit: V, fixed: true}
constraints:
  hot: lowest >= 6.5V                    # at the collector
  cold: highest <= 7.5V
  headroom: emitter <= 1.5V
  supply: -drawn <= 1.45mA               # SPICE counts the current into a source
