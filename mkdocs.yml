site_name: backtest
strict: true

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the web

validation:
  links:
    not_found: info  # some lead out of docs/, and tests/test_manual.py follows them all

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
