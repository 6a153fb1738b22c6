about: Which weighting is best, as the field trains? A track of the benchmark.
recipe: benchmark-2-adam
seeds: 30
grid:
  problem: [klein_gordon_5, schrodinger_soliton, kdv_soliton, convection_15, reaction_front, helmholtz_3,
            kovasznay_40, poisson_cube, three_holes, burgers_fit]
  method: [equal, fixed, uncertainty, self_adaptive, gw, db, grad_norm, ntk, relobralo, rba, config, brdr]
settle: {against: [db], tune: 12, rate_span: 3, every_seed: true}
