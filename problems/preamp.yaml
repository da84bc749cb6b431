# A netlist of 30 parts over temperature: `cutmap init --from preamp.cir`, and three edited lines.
# When it is hot, the bias of the output falls below 6 V for the worst parts.
format: 2
name: preamp
model: {spice: preamp.cir}
parameters:
  "R*": {tolerance: 1%}
  "C*": {tolerance: 5%}
conditions: {temp: [-40, 25, 85]}
constraints: [39 <= gain <= 41, bass >= gain - 3, 6 <= bias <= 9]
