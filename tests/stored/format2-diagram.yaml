format: 2
constants: {price: 10}
variables:
  fault: {prior: 0.1}
  siren: {parents: [fault], table: [0.9, 0.05]}
  damage: {formula: fault and power == full}
decisions:
  power: {options: [full, none], knows: [siren]}
  call: {}
utilities:
  loss:
    parents: [power, damage]
    table:
      - {when: {power: none}, then: -price}
      - {when: {damage: yes}, then: -500}
      - otherwise: 0
  bother: {parents: [call], table: [-1, 0]}
