# The candidates of `dbpinn solve`, in rounds, cheapest first. Each changes the recipe `solve`.
#   when:   what must hold: traits of the problem (traits.py), or of the best result so far (`noisy`, `suspect`)
#   set:    settings, as in a sweep file
#   polish: further changes, one after another, for as long as it is the best so far
# After the last round, the leaders go through the rest of their changes, and then grow for as long as they gain.
set: {recipe: solve, method: db}
set_by_trait:
  has_inner_corners: {corner_modes: true}
  has_singular_part: {boundary_sampling: sobol}  # Even points would fall on the corners, where it has no value.

rounds:
  - when: [measured]
    race:
      fit along a line: &line
        when: [one_coordinate]
        set: &line_settings
          method: equal
          width: 14
          depth: 2
          interior_points: 2048
          batch: 192  # On fixed points, the network would learn to cheat between them.
          stages: [{optimizer: fit, steps: 220, geodesic: true, refinements: 4, last_weight: 1.0e+8}]
        polish:
          - {width: 20, batch: 512, steps: 300}
          - {depth: 3, activation: sin, gain: 2, interior_points: 8192, batch: 1200, steps: 400}
      fit: &fit
        when: [not one_coordinate]
        set: &fit_settings
          method: equal
          width: 14
          batch: 700
          stages: [{optimizer: fit, steps: 180, geodesic: true, refinements: 4, last_weight: 1.0e+6}]
        polish:
          - {width: 18, batch: 1400, boundary_points: 80, initial_points: 128, steps: 220}
          - {width: 20, depth: 4, batch: 2400, interior_points: 32768, boundary_points: 128, initial_points: 192, steps: 300}

  - when: [measured, suspect, has_constants]
    race:
      fit along a line, from larger guesses: {<<: *line, starts_times: 10}
      fit along a line, from smaller guesses: {<<: *line, starts_times: 0.1}
      fit from larger guesses: {<<: *fit, starts_times: 10}
      fit from smaller guesses: {<<: *fit, starts_times: 0.1}

  - when: [measured]
    race:
      sine fit along a line:
        <<: *line
        starts_from_the_best: true
        set: {<<: *line_settings, activation: sin, gain: 3, width: 20, batch: 512}
      sine fit:
        <<: *fit
        starts_from_the_best: true
        set: {<<: *fit_settings, activation: sin, gain: 1.5}

  - when: [not noisy]
    race:
      marching:
        when: [one_coordinate, marchable]
        set:
          method: equal
          windows: auto
          window_tolerance: 2.0e-5
          width: 12
          depth: 1
          interior_points: 64
          batch: null
          stages: [{optimizer: gauss_newton, steps: 60, geodesic: true, refinements: 4, target_loss: 1.0e-14}]
        polish:
          - {window_tolerance: 1.0e-6, width: 16, interior_points: 96, steps: 100, target_loss: 1.0e-16}
          - {window_tolerance: 1.0e-7, width: 10, depth: 2, interior_points: 192, steps: 150, target_loss: 1.0e-19}
      layers:
        when: [has_layers]
        set: {stretch_layers: true}
        polish: &larger  # A batch of about twice as many points as parameters gives the most for the time.
          - {width: 20, batch: 1600, boundary_points: 80, initial_points: 128, steps: 2000, stages.1.steps: 110}
          - {width: 20, depth: 4, batch: 2400, interior_points: 32768, boundary_points: 128, initial_points: 192,
             stages.1.steps: 200}
          - {width: 26, batch: 3600, boundary_points: 160, initial_points: 256, steps: 3000, stages.1.steps: 250}
      inner corners:  # Their modes' amplitudes are read off the boundary, which needs many points for that.
        when: [has_inner_corners]
        set: {method: fixed, weight: 100, width: 18, boundary_points: 500, batch: 1400, stages.1.steps: 130}
        polish:
          - {width: 20, depth: 4, gain: 1.35, boundary_points: 800, batch: 2400, interior_points: 32768, stages.1.steps: 200}
      deep:
        when: [has_holes]
        set: {depth: 4, gain: 1.35, resample_every: 10, batch: 1200, steps: 2000, stages.1.steps: 120, update_every: 10}
        polish:
          - {width: 20, batch: 2200, boundary_points: 100, interior_points: 32768, stages.1.steps: 220}
      tanh:
        when: [not wavy, not has_holes, not has_inner_corners]
        polish: *larger
      sine:
        set: {activation: sin}
        polish: *larger
      quick sine:
        when: [wavy]
        set: {activation: sin, gain: 2, data_frequencies: false}
        polish: *larger
      no warm-up:  # Small steps let a wave die out between its two ends, and then there is no way back.
        when: [one_coordinate, not marchable]
        set:
          method: fixed
          weight: 10
          activation: sin
          width: 32
          depth: 1
          stages: [{optimizer: gauss_newton, steps: 100, geodesic: true, refinements: 4, target_loss: 1.0e-14}]
        polish:
          - {width: 24, depth: 2, batch: 1600, steps: 200, target_loss: 1.0e-17}

  - when: [not noisy]
    race:
      wave windows:
        when: [marchable, wavy, not one_coordinate, not many_coordinates]
        set:
          method: fixed
          weight: 10
          activation: sin
          windows: auto
          window_tolerance: 1.0e-4
          width: 20
          depth: 2
          interior_points: 4096
          batch: 800
          boundary_points: 32
          stages: [{optimizer: gauss_newton, steps: 50, geodesic: true, refinements: 4, target_loss: 1.0e-12}]
        polish:
          - {window_tolerance: 1.0e-5, width: 26, batch: 1400, steps: 80, target_loss: 1.0e-14}

  - when: [not noisy]
    race:
      fronts:
        set: {depth: 5, width: 14, gain: 1.35, resample_every: 20, interior_points: 16384, initial_points: 192,
              batch: 1400, steps: 3000, stages.1.steps: 120}
        polish:
          - {width: 18, batch: 2600, boundary_points: 100, initial_points: 256, steps: 5000, stages.1.steps: 250}
      wall layers:  # For layers that the solution itself makes, as a fast flow does.
        when: [steady_in_a_box, not many_coordinates, not has_layers]
        set:
          method: equal
          scaling: none  # Scales that are read near singular corners are far too large.
          layer_thickness: 0.05
          depth: 5
          interior_points: 2048
          batch: null
          boundary_points: 128
          boundary_sampling: sobol
          stages.1.steps: 200
        polish:
          - {width: 20, interior_points: 4096, boundary_points: 200, stages.1.steps: 300}
      long march:  # For chaos, where every later window inherits the errors of the earlier ones, magnified.
        when: [marchable, not one_coordinate, not many_coordinates]
        set:
          method: fixed
          weight: 3
          windows: 10
          data_frequencies: false
          width: 16
          depth: 4
          gain: 1.35
          interior_points: 16384
          batch: 1400
          resample_every: 5
          initial_points: 256
          boundary_points: 32
          stages: [{optimizer: gauss_newton, steps: 80, geodesic: true, refinements: 4, damping: 1.0e-3, target_loss: 1.0e-16}]
        polish:
          - {windows: 30, early_effort: 5, width: 18, batch: 1700, steps: 35}
          - {windows: 40, early_effort: 8, width: 22, batch: 2400}
      windows:
        when: [marchable, not wavy, not one_coordinate, not many_coordinates]
        set:
          method: fixed
          weight: 10
          windows: auto
          window_tolerance: 1.0e-3
          width: 14
          interior_points: 4096
          batch: 800
          resample_every: 10
          initial_points: 192
          boundary_points: 32
          stages: [{optimizer: gauss_newton, steps: 60, geodesic: true, refinements: 4, target_loss: 1.0e-11}]
        polish:
          - {window_tolerance: 1.0e-4, width: 18, batch: 1400, initial_points: 256, steps: 100, target_loss: 1.0e-13}

  - when: [not noisy]
    race:
      fast waves:
        when: [not many_coordinates]
        set: {activation: sin, gain: 4, width: 24, depth: 2, batch: 1000, boundary_points: 100, initial_points: 192,
              steps: 2000, stages.1.steps: 120}
        polish:
          - {width: 36, batch: 1600, boundary_points: 160, initial_points: 256, steps: 3000, stages.1.steps: 200}
      wide:
        set:
          width: 48
          interior_points: 32768
          batch: 1024
          boundary_points: 128
          initial_points: 256
          gain: 1.3
          resample_every: 200
          stages: [{optimizer: soap, steps: 12000, lr: 0.005, beta2: 0.99, warmup: 100, schedule: cosine, refresh_every: 10}]
        polish:
          - {width: 64, steps: 30000}
