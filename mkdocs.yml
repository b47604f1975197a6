# The manual as a site: `make docs`, then open site/index.html. It needs no network and no server.
site_name: mgsim
site_description: A Monte Carlo testbed for the reliability of microgrid schedules
strict: true
exclude_docs: |
  *.py
  __pycache__/
  outputs/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue grey
extra_css: [theme/manual.css]
extra:
  generator: false
  # Written by theme/hooks.py. Under any other name the offline plug-in adds a script from a CDN.
  polyfills: [assets/iframe-worker.js]
hooks: [docs/theme/hooks.py]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # As on GitHub.

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: ["!^_", "!^model_", "!^drawing$", "!^template$"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - Home: index.md
  - Learn:
      - Tutorial: tutorial.md
      - The lab in the browser: lab.md
      - Notebooks for a class: labs/README.md
  - How-to guides:
      - Check my schedule: guides/check-a-schedule.md
      - Study a year of my meter data: guides/meter-data.md
      - Survive an outage: guides/survive-an-outage.md
      - Size a microgrid: guides/size-a-microgrid.md
      - Write a controller or a device: guides/write-a-controller.md
      - Run on a cluster: guides/cluster.md
  - Explanations:
      - Does 99.73 % hold?: does-it-hold.md
      - The model: model.md
      - The SUC and the ED as equations: equations.md
      - Controllers that need no plan: controllers.md
      - Forecasts and their errors: forecasting.md
      - Years of measured days: years.md
      - Backtests on measured data: backtests.md
      - Metrics and the verdict: statistics.md
      - Survival of outages: outages.md
      - Lifetime cost and size: economics.md
      - The papers' methods: methods.md
      - Architecture: architecture.md
  - Reference:
      - Commands: commands.md
      - Scenario keys: scenario-reference.md
      - Equipment: equipment.md
      - What works with what: what-works.md
      - Input tables: tables.md
      - Studies: studies.md
      - Campaigns: campaigns.md
      - Plug-ins: plugins.md
      - Co-simulation: cosimulation.md
      - Python:
          - Overview: python.md
          - Functions: api/functions.md
          - Results: api/results.md
          - Scenario classes: api/scenarios.md
          - Plug-ins and errors: api/plugins.md
      - Result format: result-format.md
      - Benchmarks: benchmarks.md
      - Compatibility: compatibility.md
      - Glossary: glossary.md
