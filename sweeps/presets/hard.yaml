about: The field's hard problems under the recipe best, in minutes to an hour a trial on one core.
recipe: best
seeds: 3
grid:
  - {problem: [kuramoto, kdv, cavity_1000], method: equal}
  - {problem: gray_scott, method: fixed, weight: 10}
  - {problem: ginzburg_landau, method: relative, weight: 10}
