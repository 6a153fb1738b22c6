# yaml-language-server: $schema=sweep.schema.json
name: starter
plugins: [problem.py, method.py]
recipe: fast
seeds: 3
grid:
  problem: heat
  method: [equal, db, match_norms]
