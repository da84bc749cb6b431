# A one-way clutch, after Fortini and Chase. Rollers wedge between the flats of a hub and a
# ring. Below 6° they jam, and above 8° they slip. Tighter machining costs more.
#
#   cutmap allocate problems/clutch.yaml                  # cost 4.298
#   cutmap allocate problems/clutch.yaml --keep-nominal   # cost 4.375
format: 2
name: One-way clutch

parameters:
  A:  # the hub, across its flats
    nominal: 2.176893
    tolerance: 0.004
    unit: in
    allocate: {from: 0.0025, to: 0.006}
    cost: 0.1018696 / tol^0.45008
  c: {nominal: 0.45, tolerance: 0.0004, unit: in, fixed: true}  # the radius of a bought roller
  E:  # the ring's bore
    nominal: 4
    tolerance: 0.001
    unit: in
    fixed: true
    allocate: {from: 0.0005, to: 0.0012}
    cost: 0.0149227 / tol^0.79093

define:
  phi: acos((A/2 + c) / (E/2 - c))

constraints:
  pressure_angle: 6° <= phi <= 8°
