about: What gets furthest in a given time? A track of the benchmark.
recipe: benchmark-2-open
plugins: [../tracks/deepxde_baseline.py]
seeds: 30
grid:
  problem: [klein_gordon_5, schrodinger_soliton, kdv_soliton, convection_15, reaction_front, helmholtz_3,
            kovasznay_40, poisson_cube, three_holes, burgers_fit]
  # Time ends each stage. The steps only say how two stages share it. An optimiser that keeps its batch gets more points.
  contender:
    - db
    - optimizer=adam
    - stages=adam:500000/lbfgs:500000+batch=1024+precision=float64  # In float32, rounding ends its line search early.
    - optimizer=muon
    - stages=adam:500000/ssbroyden:200000+batch=1024
    - optimizer=gauss_newton
    - optimizer=spring+lr=0.3  # Its step is Newton's at a learning rate of 1, so the base's is far too low.
    - network=modified_mlp
    - network=piratenet
    - network=kan
    - sampler=rad
    - solver=deepxde_script
settle: {against: [db], tune: 6, rate_span: 3, every_seed: true}
