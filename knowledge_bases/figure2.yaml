format: 2
name: Figure 2
description: >-
  The singly connected fragment in Figure 2 of J. Pearl (1985), "A Constraint-Propagation Approach to Probabilistic
  Reasoning", in which Eqs. 8 to 11 are written. The paper gives the graph alone; the probabilities are illustrative.
variables:
  B:
    prior: 0.2
  C:
    prior: 0.4
  A:
    states: [low, medium, high]
    parents: [B, C]
    table:
      - {when: {B: yes, C: yes}, then: [0.05, 0.15, 0.8]}
      - {when: {B: yes, C: no}, then: [0.2, 0.3, 0.5]}
      - {when: {B: no, C: yes}, then: [0.3, 0.5, 0.2]}
      - {when: {B: no, C: no}, then: [0.85, 0.1, 0.05]}
  X:
    parents: [A]
    table:
      - {when: {A: low}, then: 0.1}
      - {when: {A: medium}, then: 0.5}
      - {when: {A: high}, then: 0.9}
  Y:
    parents: [A]
    table:
      - {when: {A: low}, then: 0.3}
      - {when: {A: medium}, then: 0.8}
      - {when: {A: high}, then: 0.6}
