site_name: liesym
site_description: Solve dp/dt = H(t) p as a product of exponentials, and generate standalone solvers
use_directory_urls: false
exclude_docs: site/*.py
hooks: [docs/site/hooks.py]
extra_css: [site/style.css]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 4 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - The method: method.md
  - Guides by field:
      - guides/ecology.md
      - guides/epidemics.md
      - guides/gene-expression.md
      - guides/mutation.md
      - guides/doses-and-queues.md
      - guides/panel-data.md
      - guides/quantum.md
      - open-quantum-systems.md
      - differential-equations.md
  - Reference by topic:
      - models.md
      - operators.md
      - derivation.md
      - closed-forms.md
      - latex.md
      - solvers.md
      - direct.md
      - generated-code.md
      - inference.md
      - command-line.md
      - limits.md
      - performance.md
      - paper.md
      - architecture.md
  - Reference by call:
      - reference/models.md
      - reference/solutions.md
      - reference/solvers.md
      - reference/fitting.md
