name: gallery
plugins: [heat_robin.py, plate_with_hole.py, kovasznay.py, beam.py, diffusivity.py, geometric_method.py]
recipe: fast
seeds: 3
grid:
  problem: [heat_robin, plate_with_hole, kovasznay, beam, diffusivity]
  method: [equal, db, geometric]
  parameters.Re: [20, 40]  # Only kovasznay has it, so only its trials are doubled.
