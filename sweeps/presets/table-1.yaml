about: "The main comparison: three problems, nine methods."
recipe: paper
seeds: 10
grid:
  problem: [klein_gordon, wave, helmholtz]
  method: [equal, uncertainty, self_adaptive, gw, db]
  statistic: [mean, std, kurtosis]
