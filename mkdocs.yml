site_name: bam_pymc
site_description: The Beaufort Assessment Model as one configurable PyMC model
copyright: Copyright the bam_pymc contributors, under the MIT licence. It does not cover the assessments' data.
use_directory_urls: false # so that the pages also open from a folder
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
extra_css: [style.css]

theme:
  name: readthedocs
  highlightjs: false # the site loads nothing from the network
  navigation_depth: 2

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - abbr
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: ["docs/hooks.py:RealDefaults"]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - From spreadsheets to a report: tutorial.md
      - The shipped stocks: stocks.md
      - From ADMB: from-admb.md
      - updating.md
      - Glossary: glossary.md
      - upgrading.md
  - Notebooks:
      - notebooks/1_fit_and_explore.md
      - notebooks/2_posterior_against_mcb.md
      - notebooks/3_bayesian_sensitivity.md
      - notebooks/4_diagnostics_and_projections.md
      - notebooks/5_extending_the_model.md
  - The model:
      - model-file.md
      - tables.md
      - priors.md
      - process-error.md
      - extending.md
      - warnings.md
      - equations.md
  - Analyses:
      - uncertainty.md
      - intervals.md
      - diagnostics.md
      - sensitivity.md
      - projections.md
      - advice.md
      - closed-loop.md
      - companion-methods.md
  - Output:
      - Report, workbook and figures: report.md
      - results-folder.md
  - Evidence:
      - validation.md
      - template-quirks.md
      - The example's data: example-data.md
      - speed.md
  - For programmers:
      - python-api.md
      - reference.md
      - architecture.md
      - contributing.md
      - Licence: licence.md
