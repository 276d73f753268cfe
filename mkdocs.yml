site_name: pgjax
site_description: Population genetics in compressible flows
strict: true
use_directory_urls: false  # so that the site opens from a folder, without a server
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: examples/*
validation:
  anchors: warn
watch: [pgjax, examples]

theme:
  name: material
  font: false  # no page fetches anything
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site/style.css]

hooks: [docs/site/equations.py, docs/site/gallery.py, docs/site/reference.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warnings: false}
            docstring_section_style: list
            extensions: [docs/site/docstrings.py]
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as on GitHub

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - Running:
      - Sweeps and resuming: running.md
      - Config files and Hydra: hydra.md
      - Python and notebooks: python.md
      - On a cluster: cluster.md
  - Models and flows:
      - Particles: model.md
      - In the plane: plane.md
      - Continuum models: continuum.md
      - Richer competition: competition.md
      - Flows: flows.md
      - Real ocean currents: ocean.md
  - Results:
      - The store: store.md
      - Analysis and plots: analysis.md
      - Lineages and genealogies: lineages.md
      - Long lifetimes: lifetime.md
      - Fitting to data: calibration.md
      - The paper, reproduced: reproduction.md
  - Reference:
      - Functions: reference/functions.md
      - Models: reference/models.md
      - Flows: reference/flows.md
      - Analysis: reference/analysis.md
      - Plots: reference/plots.md
      - Theory: reference/theory.md
      - Errors: reference/errors.md
      - Commands: reference/commands.md
  - Inside:
      - Performance: performance.md
      - Architecture: architecture.md
