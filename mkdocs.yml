site_name: mortality-engine
site_dir: build/site
strict: true
use_directory_urls: false # so that the pages open from disk, with no server
exclude_docs: "*.py*"
hooks: [docs/hooks.py]

theme:
  name: material
  font: false # a page fetches nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Types stand in the signatures, and a result is described in a sentence.
            docstring_options: {warn_missing_types: false}
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_attribute_values: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - Tutorials:
      - tutorial-pricing.md
      - tutorial-year-end.md
      - tutorial-models.md
  - How to:
      - excel.md
      - excel-checklist.md
      - libreoffice.md
      - calculator.md
      - it.md
      - data.md
      - basis-workbook.md
      - year-end.md
      - profit.md
      - experience.md
      - backtests.md
      - upgrading.md
  - Reference:
      - python.md
      - formulas.md
      - functions.md
      - command-line.md
      - policies.md
  - Methods:
      - models.md
      - dynamics.md
      - auto.md
      - groups.md
      - bootstrap.md
      - valuation.md
      - capital.md
      - hedges.md
      - papers.md
      - validation.md
      - performance.md
  - architecture.md
