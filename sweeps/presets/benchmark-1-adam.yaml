about: Which weighting is best, as the field trains? A track of the benchmark.
recipe: benchmark-1-adam
seeds: 10
grid:
  problem: [klein_gordon, soliton, convection_15, stiff_reaction, burgers_forward, helmholtz, kovasznay_40,
            burgers_inverse, poisson_5d, three_holes]
  method: [equal, fixed, uncertainty, self_adaptive, gw, db, grad_norm, ntk, relobralo, rba, config, brdr]
settle: {against: [db], tune: 8, rate_span: 5, every_seed: true}
