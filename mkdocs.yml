site_name: continuum-tasks
site_dir: build/site
strict: true
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
nav:
  - Start here: [index.md, concepts.md, tutorial.md]
  - Guides:
      - guides/samplers.md
      - guides/constraints.md
      - guides/filters.md
      - guides/moves.md
      - guides/checking.md
      - guides/comparing.md
      - guides/finite.md
      - guides/continuum.md
      - guides/losses.md
      - guides/data.md
      - guides/sweeps.md
      - guides/figures.md
  - Theory:
      - theory/paper.md
      - theory/finite.md
      - theory/ideal-law.md
      - theory/guided.md
      - theory/checking.md
      - theory/bounds.md
      - theory/functions.md
  - Gallery: [gallery/forecasters.md, gallery/samplers.md]
  - Reference:
      - reference/names.md
      - reference/problems.md
      - reference/reading.md
      - reference/run.md
      - reference/results.md
      - reference/saving.md
      - reference/particles.md
      - reference/limits.md
      - reference/benchmarks.md
      - Docstrings: [api/finite.md, api/continuum.md, api/experiments.md, api/paper_figures.md]
  - contributing.md
hooks: [docs/site/hooks.py]
exclude_docs: site/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
            inherited_members: true
            members_order: source
            separate_signature: true
            filters: ["!^_"]
