about: Klein-Gordon with equal weights, GW-PINN and DB-PINN. About a minute.
recipe: fast
seeds: 5
grid:
  problem: klein_gordon
  method: [equal, gw, db]
  statistic: std
