about: Do the Adam track's ranks hold at the paper's size?
# A step has 4 times the parameters and 4 times the points, and there are 1.3 times the steps.
recipe: benchmark-2-adam
seeds: 3
set:
  width: 50
  interior_points: 4096
  batch: 512
  boundary_points: 128
  initial_points: 192
  steps: 6500
  lr: 0.012
grid:
  problem: benchmark
  # Each has the options that the track's tuning chose. Only the learning rate is tuned again.
  contender:
    - equal
    - fixed+weight=34
    - uncertainty+log_variance=true
    - self_adaptive+ascent_lr=0.56+initial_scale=18+weigh_boundary=true+weigh_observations=true
    - gw+statistic=mean
    - db+statistic=std+update_every=27
    - rba
    - brdr+beta_w=0.9999+condition_factor=2.5
settle: {against: [equal], tune: 2, rate_span: 2.5, every_seed: true}
