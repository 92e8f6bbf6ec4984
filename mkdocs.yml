site_name: crownlink
site_description: Tree fall, growth and biomass from repeat airborne LiDAR
use_directory_urls: false
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
extra_css: [docs/site.css]
docs_dir: site-pages # docs/tools/build_site.py fills it

theme:
  name: material
  font: false # the site asks nothing of other sites
  palette: { primary: teal }
  icon: { logo: material/forest }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_if_no_docstring: true
            show_signature_annotations: true
            separate_signature: true
            members_order: source
            filters: ["!^_"]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

nav:
  - Home: README.md
  - A first run:
      - Tutorial: docs/tutorial.md
      - docs/how-it-works.md
      - docs/report.md
      - docs/guide.md
  - What happened:
      - docs/census.md
      - docs/imagery.md
  - Why:
      - docs/effects.md
      - docs/downstream.md
  - Checking against the field:
      - docs/field.md
      - docs/validation.md
      - docs/limitations.md
  - Reference:
      - docs/running.md
      - config/README.md
      - docs/inputs.md
      - docs/outputs.md
      - docs/python.md
      - docs/method.md
      - docs/linkage.md
      - docs/paper.md
      - docs/simulation.md
      - docs/performance.md
      - docs/glossary.md
  - Contribute:
      - CONTRIBUTING.md
      - docs/architecture.md
