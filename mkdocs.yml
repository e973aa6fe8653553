site_name: backtest
strict: true
use_directory_urls: false  # so that the site opens from a folder, with no server

nav:
  - Contents: index.md
  - Start:
      - first-backtest.md
      - glossary.md
  - Guides:
      - researcher.md
      - risk-manager.md
      - validator.md
      - plugin-author.md
  - Reference:
      - data.md
      - configs.md
      - portfolios.md
      - risk.md
      - large-runs.md
      - models.md
      - blends.md
      - plugins.md
      - tests.md
      - evaluate.md
      - tails.md
      - regulatory.md
      - funds-and-margin.md
      - report.md
      - results.md
      - reference.md
      - code.md
  - Evidence:
      - study.md
      - replications.md
      - sizes.md
      - performance.md
      - peers.md
      - limits.md
      - bibliography.md

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the web

extra_css: [site.css]
hooks: [scripts/site_links.py]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
