about: "The supplement's comparison: three more problems, nine methods."
recipe: paper
seeds: 10
grid:
  problem: [allen_cahn, burgers_inverse, cavity]
  method: [equal, uncertainty, self_adaptive, gw, db]
  statistic: [mean, std, kurtosis]
