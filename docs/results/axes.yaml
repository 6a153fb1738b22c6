about: Weighting, network, optimiser and sampler, one at a time about the recipe fast, with equal tuning and equal time.
recipe: fast
seeds: 8
grid:
  problem: [klein_gordon, helmholtz, poisson_5d, poisson_inverse, rod_si, fick_inverse, stokes, polar, soliton, cylinder]
  contender:
    - db
    - equal
    - gw
    - rba
    - brdr
    - db+network=modified_mlp
    - db+network=piratenet
    - db+network=kan
    - db+optimizer=adam
    - db+optimizer=muon
    - db+optimizer=multiadam
    - db+sampler=rad
    - db+sampler=r3
set: {max_seconds: 1.5, steps: 1000000}
settle: {against: [db], tune: 4}
