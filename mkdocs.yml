site_name: tariffdsl
site_description: A language for utility tariffs, and an evaluator that bills meter data exactly
use_directory_urls: false
hooks: [manual/hooks.py]
watch: [README.md, CONTRIBUTING.md]
extra_css: [style/site.css]

theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: false
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
            show_bases: true
            separate_signature: true
            show_signature_annotations: true
            show_attribute_values: false
            line_length: 80

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - workbench.md
      - glossary.md
  - The language:
      - language.md
      - language/calendar.md
      - language/formulas.md
      - language/rates.md
      - language/lines.md
      - language/looking-back.md
      - language/events.md
      - language/sharing.md
      - language/checking.md
      - functions.md
      - laws.md
  - Write a tariff:
      - cookbook.md
      - urdb.md
      - rows.md
      - workpapers.md
      - studies/writing.md
      - editing.md
      - reviewing.md
  - Bill:
      - data-files.md
      - layouts.md
      - embedding.md
      - explaining.md
      - comparing.md
      - batch.md
      - ledger.md
      - service.md
  - Shipped tariffs:
      - tariffs/ecr.md
      - tariffs/schedule-20.md
      - tariffs/schedule-33.md
      - tariffs/schedule-82.md
      - tariffs/acs-22-load.md
      - tariffs/acs-22-generation.md
      - tariffs/examples.md
  - Shipped studies:
      - studies/ecr.md
      - studies/reserves.md
      - studies/derbs.md
  - Reference:
      - commands.md
      - api.md
      - diagnostics.md
      - limits.md
      - performance.md
      - upgrading.md
  - Develop:
      - architecture.md
      - contributing.md
