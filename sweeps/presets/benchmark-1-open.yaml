about: What gets furthest in a given time? A track of the benchmark.
recipe: benchmark-1-open
plugins: [../tracks/deepxde_baseline.py]
seeds: 7  # With fewer, a newcomer could get no verdict against twelve rivals.
grid:
  problem: [klein_gordon, soliton, convection_15, stiff_reaction, burgers_forward, helmholtz, kovasznay_40,
            burgers_inverse, poisson_5d, three_holes]
  # Time ends each stage. The steps only say how two stages share it. An optimiser that keeps its batch gets more points.
  contender:
    - db
    - optimizer=adam
    - stages=adam:500000/lbfgs:500000+batch=1024
    - optimizer=muon
    - stages=adam:500000/ssbroyden:200000+batch=1024
    - optimizer=gauss_newton
    - optimizer=spring+lr=0.3  # Its step is Newton's at a rate of 1, so the base's rate is far too low.
    - network=modified_mlp
    - network=piratenet
    - network=kan
    - sampler=rad
    - solver=deepxde_script
settle: {against: [db], tune: 4, rate_span: 3, every_seed: true}
