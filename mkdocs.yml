site_name: dbpinn
site_dir: build/site
use_directory_urls: false
strict: true
validation: {anchors: warn, unrecognized_links: warn, omitted_files: warn}
exclude_docs: "/*.py\n__pycache__/"
hooks: [docs/site_hooks.py]
theme: {name: material, font: false, features: [navigation.sections, content.code.copy]}
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            inherited_members: true
            members_order: source
            filters: ["!^_[^_]", "!^__(?!call)", "!^(of|combined)$"]
            docstring_options: {returns_multiple_items: false}
            # These two spell out `**placement` as the keyword arguments that it stands for.
            preload_modules: [sweeps]
            extensions: [unpack_typeddict]
nav:
  - index.md
  - Solve your PDE: [own-problem.md, solving.md, inverse.md]
  - Test your idea: [own-method.md, own-loop.md, bring-your-code.md, comparing.md, benchmark.md]
  - Reproduce the paper: [results.md, results/benchmark.md, results/paper.md, results/claims.md, results/scaling.md, results/accuracy.md, results/README.md]
  - Run on a cluster: [clusters.md, gpu.md]
  - Reference: [sweeps.md, reports.md, problems.md, gallery.md, methods.md, recipes.md, api.md, performance.md, architecture.md]
